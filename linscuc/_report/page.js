// Sorts the tables, and draws the maps and charts one after another so that the page stays alive.
"use strict";

const TOUCH = matchMedia("(pointer: coarse)").matches;
const AXIS = { automargin: true, gridcolor: "#edf0f4", zerolinecolor: "#c8cfd9" };
const LAYOUT = {
  font: { family: "system-ui, sans-serif", size: 12, color: "#1c2430" },
  margin: { l: 10, r: 10, t: 24, b: 10 },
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

async function drawChart(section, { data, layout, x, periodsPerStep, stepsPerDay }) {
  const plot = section.querySelector(".plot");
  const axes = { xaxis: { ...AXIS, ...layout.xaxis }, yaxis: { ...AXIS, ...layout.yaxis } };
  const whole = { ...LAYOUT, ...layout, ...axes };
  if (!stepsPerDay) return Plotly.newPlot(plot, data.map((trace) => ({ x, ...trace })), whole, CONFIG);

  // A chart over time shows means over whole days, until it is zoomed in far enough.
  const named = layout.xaxis.type === "category";
  if (named) whole.xaxis.categoryarray = x;
  let drawn;
  function draw() {
    const [from, to] = drawn ? plot.layout.xaxis.range : [];
    const visible = drawn ? x.filter((at, i) => (named ? i : at) >= from && (named ? i : at) <= to).length : x.length;
    const unit = visible <= MOST_STEPS || visible < FEWEST_DAYS * stepsPerDay ? 1 : stepsPerDay;
    const size = unit * Math.max(1, Math.ceil(visible / MOST_STEPS / unit));
    if (size === drawn) return;
    drawn = size;
    const starts = x.slice(1).map((_, i) => i).filter((i) => i % size === 0);
    const edges = [...starts.map((i) => x[i]), x.at(-1)];
    const traces = data.map((trace) => {
      const y = starts.map((i) => mean(trace.y.slice(i, i + size)));
      return { ...trace, x: edges, y: [...y, y.at(-1)] };
    });
    const periods = size * periodsPerStep;
    section.querySelector("[role=status]").textContent =
      periods > 1 ? `Each step is the mean of ${periods} periods${size > 1 ? "; zoom in for more" : ""}.` : "";
    return Plotly.react(plot, traces, plot.layout ?? whole, CONFIG);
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

for (const button of document.querySelectorAll("th button")) {
  button.addEventListener("click", () => sortBy(button.parentNode));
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
