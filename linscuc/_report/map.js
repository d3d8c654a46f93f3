// The network map. network.py makes its data; arrays there are by line, or bus, and then by period.
"use strict";

// In drawing order, so that the most loaded lines lie on top.
const CLASSES = [
  { name: "No limit", color: "#b4bcc8", width: 1.2 },
  { name: "Under 60%", color: "#8fb996", width: 1.5, below: 0.6 },
  { name: "60 to 90%", color: "#e0b83a", width: 2.2, below: 0.9 },
  { name: "Over 90%", color: "#ee7f22", width: 3, below: 0.9995 },
  { name: "At the limit", color: "#d12d2d", width: 4, below: 1.0005 },
  { name: "Overloaded", color: "#a3009c", width: 5.5 },
  { name: "Out", color: "#1c2430", width: 3, dash: "dot" },
];
const [UNLIMITED, STRAINED, OVERLOADED, OUT] = [0, 3, 5, 6];
const PRICE_COLOURS = [[0, "#c9e9f7"], [0.5, "#4d9bd6"], [1, "#101f63"]];
const [LISTED_LINES, CROWD] = [12, 200];

async function unpack({ step, data }) {
  const bytes = Uint8Array.from(atob(data), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return Float64Array.from(new Float32Array(await new Response(stream).arrayBuffer()), (n) => n * step);
}

// plotly reads tags in its labels.
const escaped = (text) => text.replace(/[&<>]/g, (c) => ({ "&": "&amp;", "<": "&lt;", ">": "&gt;" })[c]);
const fixed = (value, digits) =>
  value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const percent = (share) => (Number.isFinite(share) ? `${fixed(100 * share, 1)}%` : share > 0 ? "∞" : "");

async function drawMap(section, data) {
  const [slider, choice, plot] = ["input", "select", ".plot"].map((s) => section.querySelector(s));
  const arrays = {};
  for (const name of ["flow", "normal", "emergency", "active", "loading", "worst", "price"]) {
    arrays[name] = await unpack(data[name]);
  }
  const periods = data.times.length;
  const decimals = (packed) => Math.max(0, Math.ceil(-Math.log10(packed.step) - 1e-9));
  const megawatts = (value) => fixed(value, Math.max(1, decimals(data.flow) - 1));
  const money = (value) => fixed(value, decimals(data.price));
  const { x, y } = data.places;
  // As one shape, the lines that show no flow cost nothing to draw again.
  const path = data.others.map(([a, b]) => `M${x[a]},${y[a]}L${x[b]},${y[b]}`).join("");
  const shapes = path ? [{ type: "path", path, layer: "below", line: { color: "#dde2e9", width: 0.7 } }] : [];
  const along = (values) => data.links.flatMap(([a, b]) => [values[a], values[b], null]);
  const dashed = { color: "#9467bd", width: 2, dash: "dash" };
  const links = { name: "Link", x: along(x), y: along(y), mode: "lines", hoverinfo: "skip", line: dashed };
  const range = (values) => [values.reduce((a, b) => Math.min(a, b)) - 30, values.reduce((a, b) => Math.max(a, b)) + 30];
  const layout = {
    ...LAYOUT,
    shapes,
    dragmode: TOUCH ? false : "pan",
    hovermode: "closest",
    hoverdistance: 20,
    hoverlabel: { bgcolor: "#fff", align: "left" },
    xaxis: { visible: false, range: range(x) },
    yaxis: { visible: false, range: range(y), scaleanchor: "x" },
    margin: { l: 0, r: 0, t: 24, b: 0 },
  };

  // What each line carries in a period: with nothing out, at worst, or after one outage.
  function lineStates(period, outage, change) {
    return data.lines.map((name, line) => {
      const at = line * periods + period;
      const state = { name, line, flow: arrays.flow[at], limit: arrays.normal[at], outage: "none" };
      if (outage) {
        Object.assign(state, { flow: state.flow + change[at], limit: arrays.emergency[at], outage: outage.name });
      }
      state.loading = state.flow === 0 ? 0 : Math.abs(state.flow) / state.limit;
      if (choice.value === "worst" && arrays.worst[at] > 0) {
        state.outage = data.worstNames[arrays.worst[at]];
        state.limit = arrays.emergency[at];
        state.loading = arrays.loading[at];
        state.flow = state.limit ? state.loading * state.limit : NaN;
        state.unsigned = true;
      }
      if (!arrays.active[at] || outage?.lost.includes(line)) return { ...state, loading: NaN, kind: OUT };
      if (!Number.isFinite(state.limit) || Number.isNaN(state.loading)) return { ...state, loading: NaN, kind: UNLIMITED };
      const kind = CLASSES.findIndex(({ below }) => state.loading < below);
      return { ...state, kind: kind < 0 ? OVERLOADED : kind };
    });
  }

  function hoverText({ name, line, flow, limit, loading, outage, kind, unsigned }) {
    const ends = data.ends[line].map((bus) => escaped(data.busNames[bus]));
    const between = unsigned ? ends.join(" – ") : (flow < 0 ? ends.reverse() : ends).join(" → ");
    const head = `<b>${escaped(name)}</b> ${between}<br>`;
    if (kind === OUT) return `${head}out of service`;
    const amount = Number.isNaN(flow) ? "" : `${megawatts(Math.abs(flow))} MW`;
    const share = kind === UNLIMITED ? "" : `, ${percent(loading)} of ${megawatts(limit)} MW`;
    return `${head}${amount}${share}<br>${outage === "none" ? "with nothing out" : `after ${escaped(outage)}`}`;
  }

  function lineTraces(states) {
    const traces = CLASSES.map(({ name, color, width, dash }) => (
      { name, x: [], y: [], mode: "lines", hoverinfo: "skip", line: { color, width, dash } }
    ));
    for (const { line, kind } of states) {
      const [a, b] = data.ends[line];
      traces[kind].x.push(x[a], data.middles.x[line], x[b], null);
      traces[kind].y.push(y[a], data.middles.y[line], y[b], null);
    }
    // plotly has no hover on a segment, so each line gets an unseen marker at its middle.
    const middles = { ...data.middles, mode: "markers", marker: { opacity: 0 }, showlegend: false };
    return [...traces, { ...middles, name: "lines", hoverinfo: "text", hovertext: states.map(hoverText) }];
  }

  function busTrace(prices) {
    const priced = !prices.some(Number.isNaN);
    const [low, high] = data.priceRange;
    const margin = high - low < 2 * data.price.step ? 100 * data.price.step : 0;
    const colorbar = { title: { text: escaped(data.priceUnit) }, thickness: 10, len: 0.6, outlinewidth: 0, xpad: 4 };
    const colours = { color: prices, colorscale: PRICE_COLOURS, cmin: low - margin, cmax: high + margin, colorbar };
    const size = Math.max(4, Math.min(16, plot.clientWidth / (6 * Math.sqrt(prices.length))));
    return {
      name: "buses",
      x: data.buses.map((bus) => x[bus]),
      y: data.buses.map((bus) => y[bus]),
      mode: prices.length > 30 ? "markers" : "markers+text",
      text: data.buses.map((bus) => escaped([...data.busNames[bus]].slice(0, 14).join(""))),
      textposition: "top center",
      cliponaxis: prices.length > 30,
      marker: { size, line: { color: "#566171", width: size > 5 ? 0.6 : 0 }, ...(priced ? colours : { color: "#8a94a3" }) },
      showlegend: false,
      hoverinfo: "text",
      hovertext: data.buses.map((bus, i) => (
        `<b>${escaped(data.busNames[bus])}</b>${priced ? `<br>${money(prices[i])} ${escaped(data.priceUnit)}` : ""}`
      )),
    };
  }

  function list(states, prices) {
    const rank = (state) => (Number.isNaN(state.loading) ? -1 : Math.min(state.loading, 1e9));
    const known = states.filter(({ kind, flow, loading }) => kind !== OUT && !(Number.isNaN(flow) && Number.isNaN(loading)));
    known.sort((a, b) => rank(b) - rank(a) || Math.abs(b.flow) - Math.abs(a.flow));
    const body = section.querySelector("tbody");
    body.replaceChildren();
    for (const { name, outage, flow, loading, kind } of known.slice(0, LISTED_LINES)) {
      const row = body.insertRow();
      const amount = Number.isNaN(flow) ? "" : megawatts(Math.abs(flow));
      for (const text of [name, outage, amount, percent(loading) || "no limit"]) row.insertCell().textContent = text;
      row.cells[2].className = "number";
      row.cells[3].className = kind === OVERLOADED ? "number bad" : "number";
    }
    const [low, high] = [Math.min(...prices), Math.max(...prices)].map(money);
    const spread = low === high ? `The price is ${low}` : `Prices run from ${low} to ${high}`;
    section.querySelector("[role=status]").textContent = [
      prices.some(Number.isNaN) ? "" : `${spread} ${data.priceUnit}.`,
      states.every(({ flow }) => Number.isNaN(flow)) ? "This outage cannot be studied in this period." : "",
    ].join(" ");
  }

  let unpacked = {};
  async function draw() {
    const outage = data.outages[choice.value];
    if (outage && unpacked.outage !== outage) {
      unpacked = { outage, change: await unpack(outage.change) };
      return draw(); // The choice may have changed meanwhile.
    }
    const period = Number(slider.value);
    const states = lineStates(period, outage, unpacked.change);
    const prices = data.buses.map((_, i) => arrays.price[i * periods + period]);
    section.querySelector("output").textContent = data.times[period];
    slider.setAttribute("aria-valuetext", data.times[period]);
    list(states, prices);
    const traces = lineTraces(states);
    // Crowded buses would hide the lines that matter.
    traces.splice(prices.length > CROWD ? STRAINED : traces.length, 0, busTrace(prices));
    await Plotly.react(plot, [links, ...traces], layout, { ...CONFIG, displayModeBar: true });
    section.dataset.shown = `${period} ${choice.value}`;
  }

  // A fast drag draws only where the slider has got to.
  let waiting = false;
  function redraw() {
    if (waiting) return;
    waiting = true;
    requestAnimationFrame(() => {
      waiting = false;
      draw();
    });
  }
  slider.addEventListener("input", redraw);
  choice.addEventListener("change", redraw);
  await draw();
}
