// The step plots. Only the steps in view are drawn, merged when there are more than the screen can show.
const MOST_POINTS = 1500;
const PRINT_HEIGHT = 720;
const TITLE_WIDTH = 110;
const DAY_MS = 864e5;
const CHILLER_COLOURS = ["#5b6b7b", "#9aa7b3", "#7d6b91", "#b5a6c9", "#6f8f72", "#a9c2a4", "#8c7259", "#c9b299", "#e0b84c"];
const plot = document.getElementById("steps");
const [shown, beside] = ["shown", "beside"].map((id) => document.getElementById(id));

const decoded = new Map();
function numbers(text, Kind = Float32Array) {
  if (!decoded.has(text)) {
    const raw = atob(text), bytes = new Uint8Array(raw.length);
    for (let k = 0; k < raw.length; k++) bytes[k] = raw.charCodeAt(k);
    decoded.set(text, new Kind(bytes.buffer));
  }
  return decoded.get(text);
}

const edges = numbers(data.edges_ms, Float64Array); // of the steps, on the site's clock, read as if it were UTC
const steps = edges.length - 1;
const whole = [edges[0], edges[steps]];
const stamp = (ms) => new Date(ms).toISOString().slice(0, 19).replace("T", " ");
const fromStamp = (text) => Date.parse(text.replace(" ", "T") + "T00:00".slice(text.length - 10) + "Z");
let view = around(data.hottest_ms, 7 * DAY_MS);

function around(middle, span) {
  return inside(Math.floor((middle - span / 2 + DAY_MS / 2) / DAY_MS) * DAY_MS, span);
}

function inside(from, span) {
  span = Math.min(span, whole[1] - whole[0]);
  from = Math.max(whole[0], Math.min(from, whole[1] - span));
  return [from, from + span];
}

const mean = (part) => part.reduce((sum, value) => sum + value, 0) / part.length;
const highest = (part) => part.reduce((a, b) => (b > a || Number.isNaN(a) ? b : a));
function commonest(part) {
  const counts = data.modes.map(() => 0);
  part.forEach((mode) => counts[mode]++);
  return counts.indexOf(Math.max(...counts));
}

// The steps in view, in groups of one step, of whole hours, or of a day.
function groupsInView() {
  const first = Math.max(edges.findIndex((ms) => ms > view[0]) - 1, 0);
  const last = Math.max(edges.findIndex((ms) => ms >= view[1]), first + 1);
  const fits = (size) => Number.isInteger(size) && (last - first) / size <= MOST_POINTS;
  const size = [data.step_s, 3600, 3 * 3600, 86400].map((s) => s / data.step_s).find(fits)
    ?? Math.ceil((last - first) / MOST_POINTS);
  const bounds = [];
  for (let k = first - (first % size); k < last; k += size) bounds.push(k);
  bounds.push(Math.min(bounds.at(-1) + size, steps));
  const merged = (text, merge) => bounds.slice(1).map((end, g) => merge(numbers(text).subarray(bounds[g], end)));
  return { size, x: bounds.map((k) => stamp(edges[k])), merged };
}

function panels({ x, merged }) {
  const run = data.runs[shown.value], other = beside.value === shown.value ? null : data.runs[beside.value];
  const line = (name, text, color, { merge = mean, dash, width = 1.5, ...rest } = {}) => {
    const y = merged(text, merge);
    return { name: asText(name), x, y: [...y, y.at(-1)], mode: "lines", line: { color, width, dash, shape: "hv" }, ...rest };
  };
  const area = (name, text, color, rest) => line(name, text, color, { width: 0, fillcolor: color, ...rest });
  const level = (name, text, color) => ({ // known at the end of each step
    name, x: x.slice(1), y: merged(text, mean), mode: "lines", line: { color, width: 1.5 },
  });
  const stacked = { stackgroup: "cooling" }, peak = { merge: highest };
  const modes = merged(run.mode, commonest);
  return [
    { title: `Cooling, ${data.units.cooling}`, height: 230, traces: [
      ...run.chillers.map(([name, text], k) => area(name, text, CHILLER_COLOURS[k % CHILLER_COLOURS.length], stacked)),
      run.melt && area("Ice melted", run.melt, "#3fa7e0", stacked),
      run.unmet && area("Unmet", run.unmet, "#d62718", stacked),
      run.charge && area("Ice made", run.charge, "#173f7a", { fill: "tozeroy", merge: (part) => -mean(part) }),
      line("Load", data.load, "#111", { width: 1 }),
    ] },
    { title: "Mode", height: 26, bare: true, traces: data.modes.map(([name, color], mode) => modes.includes(mode) && ({
      name, x, y: [...modes, modes.at(-1)].map((now) => +(now === mode)), mode: "lines", fill: "tozeroy", fillcolor: color,
      line: { width: 0, shape: "hv" }, hoverinfo: "skip",
    })).concat({
      x: x.slice(0, -1), y: modes.map(() => 0.5), text: modes.map((mode) => data.modes[mode][0]), mode: "lines",
      line: { width: 0 }, showlegend: false, hovertemplate: "Mode: %{text}<extra></extra>",
    }) },
    { title: "Ice in store, %", height: 110, range: [0, 104], traces: [
      other?.soc_percent && level(other.title, other.soc_percent, "#e09f3e"),
      run.soc_percent && level(run.title, run.soc_percent, "#0b62a4"),
    ] },
    { title: "Site power, kW", height: 190, traces: [
      data.other_kw && area("Rest of the site", data.other_kw, "#dde3e9", { fill: "tozeroy", ...peak }),
      other && line(other.title, other.site_kw, "#e09f3e", peak),
      line(run.title, run.site_kw, "#0b62a4", peak),
      run.site_cap_kw && line(run.cap_name, run.site_cap_kw, "#111", { dash: "dot", width: 1, ...peak }),
    ] },
    { title: `Price, ${asText(data.currency)} a kWh`, height: 80, digits: 3, traces: [
      line("Price", run.marginal_price_per_kwh, "#3d7a4a", { showlegend: false }),
    ] },
    { title: "Grid carbon, kg/kWh", height: 70, digits: 3, traces: [
      data.carbon_kg_per_kwh && line("Carbon", data.carbon_kg_per_kwh, "#6b5b4a", { showlegend: false }),
    ] },
    { title: `Hot tank, °${data.units.temperature}`, height: 70, digits: 1, rangemode: "normal", traces: [
      run.hot_tank && { ...level("Hot tank", run.hot_tank, "#b3261e"), showlegend: false },
    ] },
  ].map((panel) => ({ ...panel, traces: panel.traces.filter(Boolean) })).filter((panel) => panel.traces.length);
}

// An estimate. A legend too long to sit beside its panel's title goes under it.
function legendLines(row, fontSize, room) {
  const length = row.traces.reduce((sum, trace) => sum + (trace.name ? 45 + 0.56 * fontSize * trace.name.length : 0), 0);
  return length <= room ? 1 : 1 + Math.ceil(length / (room + TITLE_WIDTH));
}

function draw(paperWidth) {
  const groups = groupsInView(), rows = panels(groups), width = paperWidth ?? plot.clientWidth;
  const fontSize = width < 900 ? 10 : 12, legendWidth = width - 76 - TITLE_WIDTH;
  const gap = (row) => 20 + 20 * legendLines(row, fontSize, legendWidth);
  const total = (part) => rows.reduce((sum, row) => sum + part(row), 0);
  const shrink = paperWidth ? Math.min(1, (PRINT_HEIGHT - total(gap)) / total((row) => row.height)) : 1;
  rows.forEach((row) => (row.height *= shrink));
  const height = total((row) => row.height + gap(row));
  const layout = {
    ...LOOK, font: { ...LOOK.font, size: fontSize }, width, height: height + 48, margin: { l: 52, r: 24, t: 0, b: 48, autoexpand: false }, annotations: [],
    hovermode: "x unified", hoversubplots: "axis", dragmode: plot.layout?.dragmode ?? "zoom", showlegend: true,
    xaxis: { type: "date", range: view.map(stamp), anchor: "free", position: 0, ticks: "outside", tickcolor: GRID,
      gridcolor: GRID, hoverformat: "%a %-d %b %Y, %H:%M",
      tickformatstops: [{ dtickrange: [DAY_MS, 20 * DAY_MS], value: "%a\n%-d %b" }] },
  };
  let top = height;
  rows.forEach((row, k) => {
    const id = k ? k + 1 : "";
    top -= gap(row);
    layout[`yaxis${id}`] = { domain: [(top - row.height) / height, top / height], fixedrange: true, gridcolor: GRID,
      nticks: Math.max(2, Math.round(row.height / 26)),
      rangemode: row.rangemode ?? "tozero", range: row.bare ? [0, 1] : row.range, visible: !row.bare, hoverformat: `,.${row.digits ?? 0}f` };
    layout[`legend${id}`] = { orientation: "h", x: 1, xanchor: "right", y: top / height, yanchor: "bottom",
      traceorder: "normal", bgcolor: "rgba(0,0,0,0)" };
    const titleLift = 5 + (gap(row) - 40);
    layout.annotations.push({ text: `<b>${row.title}</b>`, xref: "paper", yref: "paper", x: 0, y: top / height, yshift: titleLift,
      xanchor: "left", yanchor: "bottom", showarrow: false });
    row.traces.forEach((trace) => Object.assign(trace, { yaxis: `y${id}`, legend: `legend${id}` }));
    top -= row.height;
  });
  const minutes = (groups.size * data.step_s) / 60;
  document.getElementById("in-view").textContent =
    `${data.runs[shown.value].title}, ${stamp(view[0]).slice(0, 16)} to ${stamp(view[1]).slice(0, 16)}.` +
    (groups.size > 1 ? ` Each point covers ${minutes < 120 ? `${minutes} minutes` : `${minutes / 60} hours`}:` +
      " the highest site power, the commonest mode, and the mean of the rest." : "");
  return Plotly.react(plot, rows.flatMap((row) => row.traces), layout, CONFIG);
}

function show(range) {
  view = range;
  draw(null);
}

const span = () => view[1] - view[0];
const buttons = {
  day: () => around(data.hottest_ms, DAY_MS),
  week: () => around(data.hottest_ms, 7 * DAY_MS),
  all: () => whole,
  earlier: () => inside(view[0] - span(), span()),
  later: () => inside(view[1], span()),
};
for (const [id, range] of Object.entries(buttons)) document.getElementById(id).onclick = () => show(range());
shown.onchange = beside.onchange = () => draw(null);
keepDrawn(draw).then(() => plot.on("plotly_relayout", (change) => {
  if (change["xaxis.autorange"]) return show(whole);
  if (!Object.keys(change).some((key) => key.startsWith("xaxis.range"))) return;
  const [from, to] = plot.layout.xaxis.range.map(fromStamp);
  show(inside(from, to - from));
}));
