// The table of units: searched and sorted whole, shown a page at a time.
const PAGE = 12, lifeUnits = data.words.time_unit[0], lifeUnit = lifeUnits.length === 1 ? ` (${lifeUnits[0]})` : "";
const life = (value, row) => (value !== null ? number(value) : row.calibration ? "beyond" : "");
const known = (format) => (value) => (value === null ? "" : format(value));
const spaced = (text) => text.replaceAll("_", " ");
const columns = [
  ["unit", "Unit", "name"],
  data.words.point[0].some(Boolean) && ["point", "Point", "wide", String],
  ["status", "Status", "", spaced],
  data.dated && ["due_p05", "Cautious date", "", known(day)],
  ["rul_p05", `Cautious${lifeUnit}`, data.dated ? "number wide" : "number", life],
  ["rul_p50", `Median${lifeUnit}`, "number", life],
  ["rul_p95", `Hopeful${lifeUnit}`, "number wide", life],
  !lifeUnit && ["time_unit", "In", "", String],
  ["interval", "Life left", "drawn wide"],
  ["level", "Level", "number wide", known((value) => number(value, 4))],
  ["calibration", "Evidence", "wide", spaced],
].filter(Boolean);
let order = "index", sense = 1, page = 0, chosen = null;

function child(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

function drawInterval(cell, row, span) {
  if (row.rul_p05 === null || row.status === "limit_reached") return;
  const place = (value) => Math.min((100 * (value ?? Infinity)) / span, 100), bar = child(cell, "div", "", "interval");
  Object.assign(child(bar, "span").style, { left: `${place(row.rul_p05)}%`, right: `${100 - place(row.rul_p95)}%` });
  if (place(row.rul_p50) < 100) child(bar, "i").style.left = `${place(row.rul_p50)}%`;
}

function drawTable() {
  const wanted = element("search").value.trim().toLowerCase(), { compare } = new Intl.Collator("en", { numeric: true });
  const rows = units.filter((row) => `${row.unit} ${row.point} ${row.status} ${spaced(row.status)}`.toLowerCase().includes(wanted));
  rows.sort(({ [order]: a }, { [order]: b }) => (a === null) - (b === null) || sense * (typeof a === "string" ? compare(a, b) : a - b));
  page = Math.max(0, Math.min(page, Math.ceil(rows.length / PAGE) - 1));
  const shown = rows.slice(page * PAGE, (page + 1) * PAGE), body = element("units").tBodies[0];
  const longest = (name) => Math.max(1e-300, ...shown.map((row) => row[name] ?? row.rul_p05));
  const span = Math.min(1.02 * longest("rul_p95"), 2 * longest("rul_p50"));
  body.replaceChildren();
  for (const row of shown) {
    const line = child(body, "tr", "", row === chosen ? "chosen" : "");
    for (const [name, , style, format] of columns) {
      const cell = child(line, "td", format?.(row[name], row), name === "status" ? row.status : style);
      if (name === "unit") child(cell, "button", row.unit).onclick = () => choose(row, true);
      if (name === "interval") drawInterval(cell, row, span);
    }
  }
  element("count").textContent = rows.length ? `${page * PAGE + 1} to ${page * PAGE + shown.length} of ${rows.length.toLocaleString("en")}` : "No unit matches.";
  element("back").disabled = !page;
  element("forward").disabled = (page + 1) * PAGE >= rows.length;
}

function choose(row, scroll) {
  chosen = row;
  drawTable();
  showUnit(row);
  if (scroll) element("unit").scrollIntoView({ block: "nearest" });
}

const header = element("units").tHead.rows[0];
for (const [name, title, style] of columns) {
  const cell = child(header, "th", "", style);
  child(cell, "button", title).onclick = () => {
    const key = name === "interval" ? "rul_p05" : name;
    [order, sense, page] = [key, order === key ? -sense : 1, 0];
    for (const other of header.cells) other.removeAttribute("aria-sort");
    cell.setAttribute("aria-sort", sense > 0 ? "ascending" : "descending");
    drawTable();
  };
}
element("search").oninput = () => { page = 0; drawTable(); };
element("back").onclick = () => { page -= 1; drawTable(); };
element("forward").onclick = () => { page += 1; drawTable(); };

function chooseFromAddress() {
  const name = new URLSearchParams(`unit=${location.hash.slice(1).replaceAll("+", "%2B")}`).get("unit");
  const named = units.find((row) => row.unit === name), row = named ?? units.find((each) => each.status === "ok") ?? units[0];
  page = Math.floor((row?.index ?? 0) / PAGE);
  if (row) choose(row, Boolean(named));
}
window.onhashchange = chooseFromAddress;
chooseFromAddress();
