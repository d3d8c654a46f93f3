// The network in one period, and the list beside it. network.py makes the data; its arrays are
// by line, or by bus, and then by period.
"use strict";

// In drawing order, so that the most loaded lines lie on top.
const CLASSES = [
  { name: "No limit", color: "#b4bcc8", width: 1.2 },
  { name: "Under 60%", color: "#8fb996", width: 1.5, below: 0.6 },
  { name: "60 to 90%", color: "#e0b83a", width: 2.2, below: 0.9 },
  { name: "Over 90%", color: "#ee7f22", width: 3, below: 0.9995 },
  { name: "At the limit", color: "#d12d2d", width: 4, below: 1.0005 },
  { name: "Overloaded", color: "#a3009c", width: 5.5 },
  { name: "Out", color: "#1c2430", width: 3, dash: "1 6" },
  { name: "Link", color: "#6a4fb6", width: 2.2, dash: "7 6" },
];
const [UNLIMITED, STRAINED, OVERLOADED, OUT, LINK] = [0, 3, 5, 6, 7];
const LISTED_LINES = 12;

async function unpack({ step, data }) {
  const bytes = Uint8Array.from(atob(data), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return Float64Array.from(new Float32Array(await new Response(stream).arrayBuffer()), (n) => n * step);
}

const percent = (share) => (Number.isFinite(share) ? `${fixed(100 * share, 1)}%` : share > 0 ? "∞" : "");
const after = (outage) => (outage === "none" ? "with nothing out" : `after ${outage}`);

// The data with its arrays unpacked, and what it says of each item.
async function openNetwork(data) {
  const arrays = {};
  for (const name in data.arrays) arrays[name] = await unpack(data.arrays[name]);
  const value = (name, row, period) => arrays[name]?.[row * data.times.length + period] ?? NaN;
  const decimals = (name) => Math.max(0, Math.ceil(-Math.log10(data.arrays[name].step) - 1e-9));
  const megawatts = (mw) => fixed(mw, Math.max(1, decimals("flow") - 1));

  // What a branch carries in a period: with nothing out, at worst, or after one outage.
  function state(branch, period, outage) {
    const of = (name) => value(name, branch, period);
    const found = { branch, name: data.branches[branch], flow: of("flow"), limit: of("normal"), outage: "none", loading: NaN };
    if (branch >= data.lines) return { ...found, kind: LINK };
    if (!of("active") || outage?.lost?.includes(branch)) return { ...found, kind: OUT };
    if (outage?.flows) {
      Object.assign(found, { limit: of("emergency"), outage: outage.name });
      found.flow += outage.flows[branch * data.times.length + period];
    }
    found.loading = found.flow === 0 ? 0 : Math.abs(found.flow) / found.limit;
    if (outage === "worst" && of("worst") > 0) {
      Object.assign(found, { limit: of("emergency"), outage: data.worstNames[of("worst")], loading: of("loading"), unsigned: true });
      found.flow = found.limit ? found.loading * found.limit : NaN;
    }
    if (!Number.isFinite(found.limit) || Number.isNaN(found.loading)) return { ...found, loading: NaN, kind: UNLIMITED };
    // An outage under which the line binds ties with its worst.
    const tied = outage === "worst" ? data.limits[period].filter((limit) => limit.branch === branch) : [];
    found.outage = [...new Set([found.outage, ...tied.map((limit) => limit.outage)])].join(" or ");
    const kind = CLASSES.findIndex(({ below }) => found.loading < below);
    return { ...found, kind: kind < 0 ? OVERLOADED : kind };
  }

  function words({ branch, flow, limit, loading, outage, kind, unsigned }) {
    const ends = data.ends[branch].map((bus) => data.busNames[bus]);
    const between = unsigned ? ends.join(" – ") : (flow < 0 ? ends.reverse() : ends).join(" → ");
    if (kind === OUT) return [between, "out of service"];
    const amount = Number.isNaN(flow) ? "" : `${megawatts(Math.abs(flow))} MW`;
    if (kind === LINK) return [between, `${amount} on this link`];
    return [between, amount + (kind === UNLIMITED ? "" : `, ${percent(loading)} of ${megawatts(limit)} MW`), after(outage)];
  }

  return { ...data, arrays, value, state, words, megawatts, money: (amount) => fixed(amount, decimals("price")) };
}

function priceColour(price, [low, high]) {
  if (Number.isNaN(price)) return "#8a94a3";
  const share = high > low ? 200 * clamp((price - low) / (high - low), 0, 1) : 100;
  return `color-mix(in srgb, var(--middle) ${100 - Math.abs(share - 100)}%, var(${share < 100 ? "--cheap" : "--dear"}))`;
}

// Those that bind, the dearest first, then the most loaded.
function listLines(section, net, states, limits, ask) {
  const dearest = new Map(limits.toReversed().map(({ branch, price }) => [branch, price]));
  const rank = ({ loading }) => (Number.isNaN(loading) ? -1 : Math.min(loading, 1e9));
  const binds = ({ branch }) => dearest.get(branch) ?? 0;
  const known = states.filter(({ kind, flow, loading }) => kind !== OUT && !(Number.isNaN(flow) && Number.isNaN(loading)));
  known.sort((a, b) => binds(b) - binds(a) || rank(b) - rank(a) || Math.abs(b.flow) - Math.abs(a.flow));
  const listed = known.slice(0, Math.max(LISTED_LINES, known.filter((each) => binds(each) || each.kind === OVERLOADED).length));
  section.querySelector(".lines tbody").replaceChildren(...listed.map((state) => {
    const { branch, name, outage, flow, loading, kind } = state;
    const amounts = [Number.isNaN(flow) ? "" : net.megawatts(Math.abs(flow)), percent(loading) || (kind === LINK ? "link" : "no limit")];
    const line = row([button(name, () => ask({ branch })), outage], [...amounts, binds(state) ? net.money(binds(state)) : ""]);
    line.cells[3].classList.toggle("bad", kind === OVERLOADED);
    return line;
  }));
  const unstudied = states.every(({ kind, flow }) => kind === LINK || kind === OUT || Number.isNaN(flow));
  const cut = `The first ${listed.length} of ${fixed(known.length, 0)}: those that bind, then the most loaded. Search for the others.`;
  section.querySelector(".lines p").textContent =
    unstudied ? "This outage cannot be studied in this period." : listed.length < known.length ? cut : "";
}

async function drawMap(section, data) {
  const [slider, choice, legend] = ["[type=range]", "select", ".legend"].map((s) => section.querySelector(s));
  const net = await openNetwork(data);
  const hidden = new Set();
  let [chosen, states, prices, period, outage] = [];

  const priceOf = (bus) => (Number.isNaN(prices.get(bus)) ? [] : [`${net.money(prices.get(bus))} ${net.priceUnit}`]);
  const tipOf = ({ bus, branch }) =>
    bus >= 0 ? [net.busNames[bus], ...[net.carriers[bus] ?? []].flat(), ...priceOf(bus)] : [net.branches[branch], ...net.words(states[branch])];
  const view = mapView(section.querySelector(".view"), net, tipOf, (item) => ((chosen = item), draw()));
  const answer = section.querySelector(".answer");
  async function ask(item, when = period) {
    [chosen, slider.value] = [item, when];
    await draw();
    view.reveal(item);
    answer.focus();
  }
  offerSearch(section, net, ask);

  for (const [kind, { name, color, dash }] of CLASSES.entries()) {
    if (kind === LINK && net.branches.length === net.lines) continue;
    const [box, swatch] = [Object.assign(element("input"), { type: "checkbox", checked: true }), element("i")];
    swatch.style.borderTop = `3px ${dash ? "dotted" : "solid"} ${color}`;
    box.onchange = () => (box.checked ? hidden.delete(kind) : hidden.add(kind), draw());
    legend.append(element("label", box, swatch, name));
  }

  async function draw() {
    const wanted = net.outages[choice.value] ?? choice.value;
    if (wanted.change && wanted.change !== outage?.change) {
      outage = { ...wanted, flows: await unpack(wanted.change) };
      return draw(); // The choice may have changed meanwhile.
    }
    period = Number(slider.value);
    states = net.branches.map((_, branch) => net.state(branch, period, wanted.change ? outage : wanted));
    prices = new Map(net.buses.map((bus, i) => [bus, net.value("price", i, period)]));
    const electric = net.buses.filter((bus) => !net.carriers[bus]).map((bus) => prices.get(bus));
    const [low, high] = [Math.min(...electric), Math.max(...electric)].map(net.money);
    const spread = low === high ? `The price is ${low}` : `Prices run from ${low} to ${high}`;
    section.querySelector(".spread").textContent = electric.some(Number.isNaN) ? "" : `${spread} ${net.priceUnit}.`;
    section.querySelector("output").textContent = net.times[period];
    slider.setAttribute("aria-valuetext", net.times[period]);
    const limits = net.limits[period].filter((limit) => wanted === "worst" || limit.outage === (wanted.name ?? wanted));
    listLines(section, net, states, limits, ask);
    const told = !chosen ? [] : chosen.bus >= 0 ? aboutBus(net, chosen.bus, period, ask) : aboutBranch(net, states[chosen.branch], period, ask);
    answer.replaceChildren(...told);
    const colours = new Map(net.buses.map((bus) => [bus, priceColour(net.carriers[bus] ? NaN : prices.get(bus), net.priceRange)]));
    view.show({ kinds: states.map(({ kind }) => kind), hidden, colours, chosen });
    section.dataset.shown = `${period} ${choice.value}`;
  }

  // A fast drag draws only where the slider has got to.
  let frame;
  slider.oninput = choice.onchange = () => {
    view.hideTip();
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(draw);
  };
  await draw();
}
