// Sorts the tables, and draws the maps and charts one after another so that the page stays alive.
"use strict";

const TOUCH = matchMedia("(pointer: coarse)").matches;
const AXIS = { automargin: true, ticklabelstandoff: 5, gridcolor: "#edf0f4", zerolinecolor: "#c8cfd9" };
const LAYOUT = {
  font: { family: "system-ui, sans-serif", size: 12, color: "#1c2430" },
  margin: { l: 10, r: 10, t: 30, b: 10 },
  legend: { orientation: "h", yref: "container", y: 0, yanchor: "bottom", traceorder: "normal" },
  hoverlabel: { namelength: -1 },
  hoverdistance: -1,
  showlegend: true,
  // A finger has to be able to scroll past a chart.
  dragmode: TOUCH ? false : "zoom",
};
const CONFIG = {
  responsive: true,
  displaylogo: false,
  showTips: false,
  modeBarButtons: [["zoomIn2d", "zoomOut2d", "autoScale2d", "resetScale2d"]],
};

// More steps than this blur into a block.
const MOST_STEPS = 400;
// Fewer days than this, of short periods, are not shown as daily means.
const FEWEST_DAYS = 15;

const FORMATS = [];
const fixed = (value, digits) => (
  FORMATS[digits] ??= new Intl.NumberFormat("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative" })
).format(value);
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

// Children that are strings stay text, whatever they hold.
function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}
const button = (text, onclick) => Object.assign(element("button", text), { onclick });
const row = (names, numbers) => element("tr",
  ...names.map((name) => element("td", name)),
  ...numbers.map((text) => Object.assign(element("td", text), { className: "number" })),
);

// plotly's hover names the nearest point, which in the right half of a step is the next one's.
// So an unseen trace has a point at both ends of each step, with the values of all the others.
function hoverTrace(traces, edges, titles) {
  const [number, back] = typeof edges[0] === "string"
    ? [(edge) => Date.parse(`${edge}Z`), (ms) => new Date(ms).toISOString().slice(0, -1)]
    : [Number, Number];
  const text = titles.flatMap((title, i) => {
    const known = traces.filter(({ y, stackgroup }) => y[i] !== null && (y[i] || !stackgroup));
    const values = known.map(({ hover, y, line }) => `<span style="color:${line.color}">■</span> ${hover}: ${fixed(y[i], 2)}`);
    return Array(2).fill([`<b>${title}</b>`, ...values].join("<br>"));
  });
  const x = titles.flatMap((_, i) => [edges[i], back(0.005 * number(edges[i]) + 0.995 * number(edges[i + 1]))]);
  return { x, y: x.map(() => 0), text, yaxis: "y2", mode: "lines", line: { width: 0 }, showlegend: false, hoverinfo: "text" };
}

async function drawChart(section, { data, layout, x, titles, periodsPerStep, stepsPerDay }) {
  const plot = section.querySelector(".plot");
  const axes = { xaxis: { ...AXIS, ...layout.xaxis }, yaxis: { ...AXIS, ...layout.yaxis } };
  const whole = { ...LAYOUT, ...layout, ...axes };
  if (!stepsPerDay) {
    // A heat map's columns are named by their periods, not by their middles.
    const traces = data.map((trace) => ({ x, ...(trace.z && { text: trace.z.map(() => titles) }), ...trace }));
    return Plotly.newPlot(plot, traces, whole, CONFIG);
  }

  // A chart over time shows means over whole days, until it is zoomed in far enough.
  whole.yaxis2 = { overlaying: "y", visible: false, fixedrange: true };
  Object.assign(whole.xaxis, { unifiedhovertitle: { text: " " }, spikesnap: "cursor", spikethickness: 1 });
  let drawn;
  function draw() {
    const [from, to] = drawn ? plot.layout.xaxis.range : [];
    const visible = drawn ? x.filter((at) => at >= from && at <= to).length : x.length;
    const unit = visible <= MOST_STEPS || visible < FEWEST_DAYS * stepsPerDay ? 1 : stepsPerDay;
    const size = unit * Math.max(1, Math.ceil(visible / MOST_STEPS / unit));
    if (size === drawn) return;
    drawn = size;
    // Days go by the calendar, in which one may have 23 or 25 hours.
    const days = unit > 1 && whole.xaxis.type === "date" ? size / unit : 0;
    const opens = (i) => !days || !i || x[i].slice(0, 10) !== x[i - 1].slice(0, 10);
    const starts = [...titles.keys()].filter(opens).filter((_, i) => i % (days || size) === 0);
    const edges = [...starts.map((i) => x[i]), x.at(-1)];
    const traces = data.map((trace, number) => {
      const y = starts.map((i, step) => mean(trace.y.slice(i, starts[step + 1])));
      // What the reader hid through the legend stays hidden.
      return { ...trace, x: edges, y: [...y, y.at(-1)], hoverinfo: "skip", visible: plot.data?.[number].visible ?? true };
    });
    const periods = size * periodsPerStep;
    const span = days > 1 ? `${days} days` : days ? "a day" : `${periods} periods`;
    section.querySelector("[role=status]").textContent =
      periods > 1 ? `Each step is the mean of ${span}${size > 1 ? "; zoom in for more" : ""}.` : "";
    const named = starts.map((i) => (periods > 1 ? `Mean from ${titles[i]}` : titles[i]));
    return Plotly.react(plot, [...traces, hoverTrace(traces, edges, named)], plot.layout ?? whole, CONFIG);
  }
  await draw();
  plot.on("plotly_relayout", draw);
}

function mean(values) {
  const known = values.filter((value) => value !== null);
  return known.length ? known.reduce((a, b) => a + b) / known.length : null;
}

function sortBy(header) {
  const body = header.closest("table").tBodies[0];
  const numeric = header.classList.contains("number");
  const was = header.getAttribute("aria-sort");
  const sign = (was ? was === "ascending" : numeric) ? -1 : 1;
  for (const other of header.parentNode.children) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const collator = new Intl.Collator(undefined, { numeric: true });
  const number = (text) => Number(text.replaceAll(",", ""));
  const compare = numeric ? (a, b) => number(a) - number(b) : collator.compare;
  const rows = [...body.rows].map((row) => [row.cells[header.cellIndex].textContent, row]);
  // Empty cells go last either way.
  rows.sort(([a], [b]) => !a - !b || sign * compare(a, b));
  body.append(...rows.map(([, row]) => row));
}

for (const title of document.querySelectorAll("th button")) {
  title.addEventListener("click", () => sortBy(title.parentNode));
}
for (const button of document.querySelectorAll(".more")) {
  const more = button.textContent;
  button.addEventListener("click", () => {
    button.textContent = button.parentNode.classList.toggle("folded") ? more : "Show fewer";
  });
}

(async () => {
  for (const section of document.querySelectorAll(".map, .chart")) {
    await new Promise((resolve) => setTimeout(resolve));
    const data = JSON.parse(section.querySelector("script").textContent);
    await (section.matches(".map") ? drawMap : drawChart)(section, data);
  }
  document.body.dataset.drawn = "";
})();
