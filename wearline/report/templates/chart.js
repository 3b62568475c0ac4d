// A small SVG chart, drawn on demand because a report cannot hold a picture for each of 10,000 units.
const BLUE = "#0072b2", VERMILION = "#d55e00", GREEN = "#009e73", INK = "#1c2430", DAY = 86400000;

function number(value, digits = 3) {
  if (value && (Math.abs(value) < 1e-3 || Math.abs(value) > 1e11)) return Number(value.toPrecision(digits)).toExponential();
  return value.toLocaleString("en", { maximumSignificantDigits: digits });
}

function compact(value) {
  return value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 4 });
}

function day(days) {
  return Math.abs(days) < 2.9e6 ? new Date(days * DAY).toISOString().slice(0, 10) : "";
}

function ticks(low, high, count) {
  const power = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = power * [1, 2, 5, 10].find((size) => (high - low) / (size * power) <= count);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step + 0);
}

function range(values) {
  const known = values.filter((value) => value !== null), low = Math.min(...known), high = Math.max(...known);
  const margin = 0.04 * Math.max(high - low, 1e-5 * Math.abs(high)) || 1;
  return [low - margin, high + margin];
}

function chart(holder, [left, right], [bottom, top], xLabel, yLabel, isDated) {
  const width = Math.min(Math.max(holder.clientWidth, 300), 720), height = 290;
  const add = (tag, attributes, text, parent = svg) => {
    const element = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
    for (const name in attributes) element.setAttribute(name, attributes[name]);
    element.textContent = text ?? "";
    return element;
  };
  const svg = add("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": yLabel }, "", holder);
  const x = (value) => 72 + (width - 82) * Math.min(Math.max((value - left) / (right - left), 0), 1);
  const y = (value) => height - 42 - (height - 54) * Math.min(Math.max((value - bottom) / (top - bottom), 0), 1);
  const line = (points, style) =>
    add("polyline", { points: points.map(([a, b]) => `${x(a)},${y(b)}`).join(" "), fill: "none", ...style });
  for (const tick of ticks(bottom, top, 6)) {
    line([[left, tick], [right, tick]], { stroke: "#e8e8e8" });
    add("text", { x: 66, y: y(tick) + 4, "text-anchor": "end" }, Math.abs(tick) < 1e5 ? number(tick, 7) : compact(tick));
  }
  for (const tick of ticks(left, right, width / 105)) {
    const clock = () => new Date(tick * DAY).toISOString().slice(5, 16).replace("T", " ");
    const label = !isDated ? number(tick, 9) : right - left < 6 ? clock() : day(tick);
    line([[tick, bottom], [tick, top]], { stroke: "#e8e8e8" });
    add("text", { x: Math.min(x(tick), width - 36), y: height - 25, "text-anchor": "middle" }, label);
  }
  add("text", { x: (width + 62) / 2, y: height - 5, "text-anchor": "middle" }, xLabel);
  add("text", { transform: `translate(12 ${height / 2 - 15}) rotate(-90)`, "text-anchor": "middle" }, yLabel);
  return { add, x, y, line };
}
