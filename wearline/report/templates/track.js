// A unit's large chart: its readings, those that were set aside, and the fan of its future path.
const FAN_POINTS = 60, FAN_LEVELS = ["p05", "p25", "p50", "p75", "p95"];

// How much a path must bend to leave at the fitted curve's slope, and still meet the limit at the median.
function bendOf(curve, gap, median) {
  const last = curve.x.length - 1;
  if (last < 1 || !Number.isFinite(median)) return 0;
  const lead = ((curve.y[last] - curve.y[last - 1]) / (curve.x[last] - curve.x[last - 1])) * (median / gap);
  let [low, high] = [-3, 4];
  for (let step = 0; step < 20; step += 1) {
    const bend = (low + high) / 2;
    [low, high] = bend / Math.expm1(bend) > lead ? [bend, high] : [low, bend];
  }
  return low;
}

function fanOf(row, curve, until) {
  const lives = FAN_LEVELS.map((level) => Math.max((row[`end_${level}`] ?? Infinity) - row.time, 1e-9 * (until - row.time)));
  const gap = row.limit - row.level, bend = bendOf(curve, gap, lives[2]) || 1e-6, reach = until - row.time;
  const ahead = [...Array.from({ length: FAN_POINTS + 1 }, (_, i) => (reach * i) / FAN_POINTS), ...lives.filter((life) => life < reach)].sort((a, b) => a - b);
  const paths = lives.map((life, index) => ({
    label: index === 2 ? "median path" : FAN_LEVELS[index], style: index === 2 ? "dashes" : "edge", colour: BLUE,
    x: ahead.map((time) => row.time + time),
    y: ahead.map((time) => (index === 2 && time > life ? null : row.level + (gap * Math.expm1(bend * Math.min(time / life, 1))) / Math.expm1(bend))),
  }));
  const band = (soon, late) => [...(gap > 0 ? [paths[soon], paths[late]] : [paths[late], paths[soon]]), `${BLUE}2e`];
  return { lines: paths, bands: [band(0, 4), band(1, 3)] };
}

function drawTrack(row, track, label) {
  element("zoom").replaceChildren();
  element("track-caption").textContent = track === false
    ? "In a fleet this large, only the first units of the plan are charted. The table indicators has every unit's readings."
    : "There are no readings.";
  if (!track) return;
  const readings = unpacked(track.readings), curve = unpacked(track.curve), screened = track.screened ?? [];
  const isRunning = row.end_p05 !== null && row.status !== "limit_reached", now = row.time ?? readings.x.at(-1);
  const first = Math.min(Math.max(track.start, readings.x[0]), now), lived = now - (first < now ? first : readings.x[0]);
  const until = isRunning ? Math.min(row.end_p95 ?? Infinity, now + Math.max(2 * lived, 1.5 * (row.end_p05 - now))) : now;
  const hasFan = isRunning && row.limit !== null && row.level !== null && row.limit !== row.level && until > now;
  const fan = hasFan ? fanOf(row, curve, until) : { lines: [], bands: [] };

  const [low, high] = bounds([...readings.y, row.limit]);
  const greyed = screened.map(([reason, , packed, hasValues]) => {
    const { x, y } = unpacked(packed);
    return { label: `set aside: ${spaced(reason)}`, x, y: y.map((value) => (hasValues ? Math.min(Math.max(value, low), high) : low)), style: "dots", colour: GREY };
  });
  const lines = [
    ...greyed,
    { label: "readings", ...readings, style: "dots", colour: BLUE },
    ...(track.law ? [{ label: `${spaced(track.law)} fit`, ...curve, style: "line", colour: INK }] : []),
    ...fan.lines,
  ];
  const marks = (track.events ?? []).map(([time, text]) => [time, spaced(text), GREEN]);
  if (row.work_in && isRunning) marks.push([row.work_at, "planned job", INK]);
  if (row.fleet.dated && today > now) marks.push([today, "today", "#56606e"]);
  const view = [first < now ? first : readings.x[0], Math.max(until, readings.x.at(-1), ...greyed.map(({ x }) => x.at(-1)))];
  const plot = chart(element("track"), {
    lines, bands: fan.bands, marks, view, limit: row.limit, dated: row.fleet.dated, height: Math.min(440, 0.85 * element("track").clientWidth),
    span: isRunning && [row.end_p05, row.end_p95 ?? 2 * until - first], yLabel: label, xLabel: row.fleet.dated ? "" : `time (${row.fleet.time_unit})`,
  });
  const views = { "This cycle": () => plot.show(view), "Whole record": () => plot.show(), "Zoom in": () => plot.zoom(0.5), "Zoom out": () => plot.zoom(2) };
  for (const [title, onclick] of Object.entries(views)) {
    Object.assign(child(element("zoom"), "button", { "Zoom in": "+", "Zoom out": "−" }[title] ?? title), { onclick, ariaLabel: title });
  }

  element("track-caption").textContent = [
    `Dots are ${readings.x.length < track.count ? `${readings.x.length.toLocaleString("en")} of ` : "the "}${counted(track.count, "reading")}.`,
    screened.length && `Grey ones were set aside, and are drawn at the edge if off the scale: ${screened.map(([reason, count]) => `${spaced(reason)} (${count.toLocaleString("en")})`).join(", ")}.`,
    isRunning && "The shaded span is the 90 % interval of the end of life.",
    hasFan && "The fan shows paths that meet the limit within the 50 % and 90 % intervals.",
    "Drag across the chart to zoom.",
  ].filter(Boolean).join(" ");
}
