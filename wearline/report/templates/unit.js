// One unit in detail.
const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent), past = JSON.parse(element("history").textContent);
const units = data.unit.map((unit, index) => {
  const row = { unit, index };
  for (const [name, [texts, codes]] of Object.entries(data.words)) row[name] = texts[codes[index]];
  for (const [name, values] of Object.entries(data.numbers)) row[name] = values[index];
  return row;
});

function unpacked([left, right, bottom, top, text = ""]) {
  const shares = new Uint16Array(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
  const count = shares.length / 2;
  return Array.from({ length: count }, (_, i) => [
    left + ((right - left) * shares[i]) / 65535,
    bottom + ((top - bottom) * shares[count + i]) / 65535,
  ]);
}

function outlook(row) {
  if (row.status === "limit_reached") return "This unit has reached its limit.";
  if (row.rul_p05 === null) return row.calibration ? `Its life is beyond the horizon of ${number(row.horizon)} ${row.time_unit}.` : "There is no forecast.";
  const span = (value) => (value === null ? `more than ${number(row.horizon)}` : number(value));
  const inspect = row.next_inspection_due ? `by ${day(row.next_inspection_due)}` : `within ${span(row.next_inspection)} ${row.time_unit}`;
  return `Remaining life: ${span(row.rul_p50)} ${row.time_unit}, with 90 % confidence between ${span(row.rul_p05)} and ${span(row.rul_p95)}. ` +
    `Inspect ${inspect}. Leading model: ${row.model}. Evidence: ${row.calibration.replaceAll("_", " ")}.`;
}

function drawTrack(row) {
  element("track-caption").textContent = "There are no readings.";
  if (!data.tracks[row.index]) return;
  const [count, start, law, packedReadings, packedCurve, events] = data.tracks[row.index];
  const readings = unpacked(packedReadings), curve = unpacked(packedCurve);
  const now = start + row.age, isRunning = row.rul_p05 !== null && row.status !== "limit_reached";
  const farthest = Math.max(3 * (now - readings[0][0]), 1.5 * row.rul_p05);
  const ahead = isRunning ? Math.min(row.rul_p95 ?? Infinity, farthest) : 0;
  const times = range([readings[0][0], readings.at(-1)[0], now + ahead, ...events.map(([time]) => time)]);
  const values = range([...readings.map(([, value]) => value), row.limit]);
  const clock = data.clocks[row.indicator] ?? row.time_unit, isDated = data.dated && clock === "days";
  const xLabel = isDated ? "date" : `time (${clock})`;
  const { add, x, y, line } = chart(element("track"), times, values, xLabel, data.labels[row.indicator], isDated);
  if (isRunning) {
    const [soon, middle, late] = [row.rul_p05, row.rul_p50, row.rul_p95].map((life) => x(now + (life ?? Infinity)));
    const end = y(row.limit ?? row.level);
    add("rect", { x: soon, y: y(values[1]), width: Math.max(late - soon, 1), height: y(values[0]) - y(values[1]), fill: BLUE, opacity: 0.15 });
    if (row.rul_p50 !== null) add("path", { d: `M${x(now)},${y(row.level ?? readings.at(-1)[1])} L${middle},${end}`, stroke: BLUE, "stroke-dasharray": "2 3" });
    add("path", { d: `M${soon},${end} H${late}`, stroke: BLUE, "stroke-width": 5, opacity: 0.6 });
    if (row.rul_p50 !== null) add("path", { d: `M${middle},${end - 7} v14`, stroke: INK, "stroke-width": 2 });
  }
  for (const [time, event] of events) {
    line([[time, values[0]], [time, values[1]]], { stroke: GREEN, "stroke-dasharray": "4 3" });
    add("text", { transform: `translate(${x(time) + 4} 44) rotate(90)` }, event);
  }
  if (row.limit !== null) {
    line([[times[0], row.limit], [times[1], row.limit]], { stroke: VERMILION, "stroke-dasharray": "6 4" });
    add("text", { x: 76, y: y(row.limit) + (y(row.limit) < 100 ? 14 : -5) }, `limit ${number(row.limit, 5)}`);
  }
  for (const [time, value] of readings) add("circle", { cx: x(time), cy: y(value), r: readings.length > 100 ? 1.5 : 2.5, fill: BLUE });
  line(curve, { stroke: INK, "stroke-width": 1.3 });
  element("track-caption").textContent =
    `Dots are ${readings.length < count ? `${readings.length} of ` : "the "}${count.toLocaleString("en")} readings` +
    (law ? `, and the line is the ${law} law, which fits this cycle best.` : ".") +
    (isRunning ? " The band is the 90 % interval of the end of life." : "");
}

function drawMoves(row) {
  const own = row.status === "limit_reached" || row.rul_p05 === null ? [] : [[row.age, row.rul_p05, row.rul_p50, row.rul_p95]];
  const all = [...past.map((columns) => columns.map((values) => values[row.index])), ...own].filter((each) => each[1] !== null);
  element("moves-caption").textContent = all.length > own.length
    ? "Each version's median and 90 % interval for this cycle. Level bars mean that the expected end has not moved."
    : "No other version has a forecast for this cycle. Later runs add some, and so does a backfill.";
  if (all.length === own.length) return;
  const ends = range(all.flatMap(([age, ...lives]) => [age, ...lives.map((life) => life === null ? null : age + life)]));
  const ages = range([...all.map(([age]) => age), 0.7 * row.age]);
  const { add, x, y, line } = chart(element("moves"), ages, ends, `age at the forecast (${row.time_unit})`, `age at end of life (${row.time_unit})`);
  for (const each of all) {
    const [age, soon, middle, late] = each, colour = each === own[0] ? VERMILION : BLUE;
    line([[age, age + soon], [age, age + (late ?? Infinity)]], { stroke: colour, "stroke-width": 6, opacity: 0.45 });
    if (middle !== null) add("circle", { cx: x(age), cy: y(age + middle), r: 3.5, fill: INK });
    if (each === own[0]) add("text", { x: x(age) - 8, y: y(age + soon), "text-anchor": "end" }, "this version");
  }
}

function showUnit(row) {
  element("unit").hidden = false;
  element("unit").querySelector("h2").textContent = row.unit + (row.point ? `, at ${row.point}` : "");
  element("outlook").textContent = outlook(row);
  element("reason").textContent = row.reason && row.reason[0].toUpperCase() + row.reason.slice(1);
  element("reason").hidden = !row.reason;
  element("track").replaceChildren();
  element("moves").replaceChildren();
  drawTrack(row);
  drawMoves(row);
}
