// One unit's page.
const details = embedded("details"), versions = embedded("versions");
const CAUSES = {
  readings: "its own new readings", event: "an event", fleet: "what the fleet learnt", setting: "a setting", code: "a new release",
  unknown: "a cause that cannot be traced",
};
const changeOf = (row) => versions.changes?.[row.index];

function changeSentence(row) {
  const { change, cause, shift, by } = changeOf(row), span = (value) => duration(Math.abs(value), row.fleet.time_unit);
  const moved = (value) => `${span(value)} ${value < 0 ? "sooner" : "later"}`;
  if (row.status === "limit_reached") return `It reached its limit, through ${CAUSES[cause]}.`;
  if (change === "added") return "It is new in this version.";
  if (change === "new_cycle") return `It began a new cycle${shift ? `, and its end of life is ${moved(shift)}` : ""}.`;
  if (!shift) return `Its ${change === "status" ? `status became "${spaced(row.status)}"` : "forecast changed"}, through ${CAUSES[cause]}.`;
  const parts = Object.entries(by).filter(([, value]) => value && Math.abs(value) > 0.03 * Math.abs(shift));
  parts.sort(([, a], [, b]) => Math.abs(b) - Math.abs(a));
  const why = parts.length > 1 ? `: ${parts.map(([name, value]) => `${moved(value)} from ${CAUSES[name]}`).join(", ")}` : `, from ${CAUSES[cause]}`;
  return `The median end of life is ${moved(shift)}${why}.`;
}

function drawFacts(row) {
  const { time_unit: unit, dated } = row.fleet, isRunning = row.status !== "limit_reached";
  const inspection = row.inspect_at === null || !isRunning || row.inspect_at >= (row.work_at ?? Infinity) ? "" : moment(row, row.inspect_at);
  const facts = {
    "Work by": workCell(row),
    "Risk by then": [riskText(row), row.life_given_up && row.end_p50 !== null ? `gives up ${duration(row.life_given_up, unit)} of life` : ""],
    "End of life": endCell(row),
    "Level": levelCell(row),
    "Last reading": [row.time === null ? "" : dated ? day(row.time) : `${number(row.time, 6)} ${unit}`, inspection && `next inspection ${inspection}`],
  };
  element("facts").replaceChildren();
  for (const [title, [text, small]] of Object.entries(facts).filter(([, [text]]) => text)) {
    const fact = child(element("facts"), "div");
    child(fact, "dt", title);
    child(child(fact, "dd", text), "small", small);
  }
}

function drawWaiting(row) {
  const table = element("waiting"), hasCosts = row.week_later_cost !== null;
  const options = Object.keys(DEFERRALS).filter((name) => row[`${name}_probability`] !== null);
  table.replaceChildren();
  element("waiting-caption").textContent = "There is no job to put off.";
  if (!options.length || row.status === "limit_reached") return;
  const line = (tag, ...cells) => {
    const holder = child(table, "tr");
    cells.slice(0, hasCosts ? 3 : 2).forEach((text, index) => child(holder, tag, text, index ? "number" : ""));
  };
  line("th", "The job is done", "Risk of failure", "Added cost");
  line("td", "As planned", percent(row.failure_probability), "");
  for (const name of options) line("td", deferralTitle(row.fleet, name), percent(row[`${name}_probability`]), hasCosts ? number(row[`${name}_cost`] ?? 0, 2) : "");
  element("waiting-caption").textContent = hasCosts
    ? "The added cost is that of the added risk, less the worth of the life gained."
    : "Set costs for the fleet to see these risks in money.";
}

function drawMoves(row) {
  const own = row.status === "limit_reached" ? [] : [[row.time, row.end_p05, row.end_p50, row.end_p95]];
  const past = (versions.history ?? []).map((columns) => columns.map((values) => values[row.index] ?? null));
  const all = [...new Map([...past, ...own].filter((each) => each[1] !== null).map((each) => [each[0], each])).values()].sort(([a], [b]) => a - b);
  element("why").textContent = changeOf(row) ? `Since the version as of ${versions.since}: ${changeSentence(row).replace(/^./, (letter) => letter.toLowerCase())}` : "";
  element("moves-caption").textContent = all.length > 1
    ? "Each version's median and 90 % interval, by the time of its last reading. A level line means that the end has not moved."
    : "No other version has a forecast for this cycle. Later runs add some, and so does a backfill.";
  if (all.length < 2) return;
  // One early, vague forecast must not flatten the others.
  const x = all.map(([time]) => time), top = x[0] + 2 * (bounds(all.flatMap(([, soon, middle]) => [soon, middle]))[1] - x[0]);
  const line = (label, index, style) => ({ label, x, y: all.map((each) => (style === "edge" ? Math.min(each[index] ?? top, top) : each[index])), style, colour: BLUE });
  const [soon, late] = [line("5 %", 1, "edge"), line("95 %", 3, "edge")], { dated, time_unit: unit } = row.fleet;
  chart(element("moves"), {
    lines: [soon, late, line("", 2, "line"), line("median", 2, "dots")], bands: [[late, soon, `${BLUE}2e`]], dated, datedValues: dated, height: 240,
    xLabel: dated ? "" : `last reading (${unit})`, yLabel: dated ? "end of life" : `end of life (${unit})`,
  });
}

function drawFurther(row) {
  const charts = details.charts[row.index] ?? [], grid = element("further").querySelector(".grid");
  element("further").hidden = !charts.length;
  grid.replaceChildren();
  const figures = charts.map(({ title }) => child(child(grid, "figure"), "h3", title).parentNode);
  charts.forEach(({ lines, caption, value_label: yLabel, limit }, index) => {
    let taken = 0;
    const drawn = lines.map(([label, style, packed]) => ({
      label, ...unpacked(packed), style: style === "line" ? style : "dots", colour: style === "faint" ? GREY : LINE_COLOURS[taken++ % LINE_COLOURS.length],
    }));
    const { dated, time_unit: unit } = row.fleet;
    chart(child(figures[index], "div"), { lines: drawn, limit, dated, yLabel, xLabel: dated ? "" : `time (${unit})`, height: 200 });
    child(figures[index], "figcaption", caption);
  });
}

function showUnit(row) {
  const heading = element("unit").querySelector("h2");
  heading.textContent = row.unit;
  child(heading, "small", [row.point, ...Object.entries(row.labels).filter(([, text]) => text).map((pair) => pair.join(": "))].filter(Boolean).map((text) => ` · ${text}`).join(""));
  element("unit-stale").hidden = !isStale(row);
  element("unit-stale").textContent = `The data is stale: this unit was last read ${duration(silence(row), "days")} ago.`;
  element("advice").textContent = row.status === "retired" ? "This unit is out of service." : advice(row);
  element("remarks").hidden = !row.reason;
  element("remarks").replaceChildren();
  child(child(element("remarks"), "li", `${capitalised(row.reason)}. `), "small", row.remarks && `(${row.remarks.replaceAll(",", ", ")})`);
  drawFacts(row);
  drawWaiting(row);
  drawTrack(row, details.tracks[row.index], details.labels[row.measure]);
  if (row.model) element("track-caption").append(` Leading model: ${spaced(row.model)}. Evidence: ${spaced(row.calibration)}.`);
  drawMoves(row);
  drawFurther(row);
}
