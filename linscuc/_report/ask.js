// Asking the map: the search, and the answer about a bus or a branch. `ask(item, period)` chooses.
"use strict";

const MOST_MATCHES = 8;

function offerSearch(section, net, ask) {
  const [field, found] = [section.querySelector("[type=search]"), section.querySelector(".matches")];
  const items = [
    ...net.buses.map((bus) => ({ name: net.busNames[bus], noun: "bus", item: { bus } })),
    ...net.branches.map((name, branch) => ({ name, noun: branch < net.lines ? "line" : "link", item: { branch } })),
  ];
  field.oninput = () => {
    const words = field.value.trim().toLowerCase();
    // The shortest name that holds the words is the nearest to them.
    const matches = items.filter(({ name }) => words && name.toLowerCase().includes(words)).sort((a, b) => a.name.length - b.name.length);
    const buttons = matches.slice(0, MOST_MATCHES).map(({ name, noun, item }) => button(`${noun} ${name}`, () => ask(item)));
    const more = matches.length > MOST_MATCHES ? `and ${fixed(matches.length - MOST_MATCHES, 0)} more` : "";
    found.replaceChildren(...buttons, words && !matches.length ? "No bus or line that the map shows has that name." : more);
  };
  field.addEventListener("keydown", ({ key }) => key === "Enter" && found.querySelector("button")?.click());
}

const muted = (text) => Object.assign(element("p", text), { className: "muted" });

// Such amounts as the load or the losses, where the result has them and they are not 0.
function amounts(net, of, position, period) {
  const known = net.amounts[of].filter(({ name }) => net.value(name, position, period));
  return known.map(({ name, title, unit, digits }) => muted(`${title}: ${fixed(net.value(name, position, period), digits)} ${unit}`));
}

function aboutBus(net, bus, period, ask) {
  const position = net.buses.indexOf(bus);
  const of = (name) => net.value(name, position, period);
  const carrier = net.carriers[bus] ? ` (${net.carriers[bus]})` : "";
  const head = [element("h3", `Bus ${net.busNames[bus]}${carrier} in period ${net.times[period]}`), ...amounts(net, "bus", position, period)];
  if (Number.isNaN(of("price"))) return [...head, muted("The result has no price here.")];

  const split = net.limits[period].filter((limit) => limit.row >= 0);
  const parts = split.map((limit) => ({ ...limit, part: net.arrays.parts[limit.row * net.buses.length + position] }));
  const felt = parts.filter(({ part }) => part).sort((a, b) => Math.abs(b.part) - Math.abs(a.part));
  const signed = (amount) => (amount > 0 ? "+" : "") + net.money(amount);
  const unsplit = net.limits[period].length - split.length;
  const rows = [
    row([`Price, ${net.priceUnit}, made of:`], [net.money(of("price"))]),
    row(["Energy"], [net.money(of("energy_price"))]),
    ...(net.arrays.loss_price ? [row(["Losses"], [signed(of("loss_price"))])] : []),
    ...felt.map(({ name, branch, outage, part }) => (
      row([element("span", branch >= 0 ? button(name, () => ask({ branch })) : name, ` ${after(outage)}`)], [signed(part)])
    )),
    ...(of("rest") ? [row(["The rest"], [signed(of("rest"))])] : []),
  ];
  const notes = [
    felt.length < parts.length && `Limits that bind, but do not move this price: ${parts.length - felt.length}.`,
    unsplit > 0 && `Limits that bind, but are counted in the rest: ${unsplit}.`,
    of("rest") && "The rest is what these do not explain, such as a rule of your own on flows, or the cap at the shed penalty.",
  ];
  return [...head, element("table", element("tbody", ...rows)), ...notes.filter(Boolean).map(muted)];
}

function aboutBranch(net, now, period, ask) {
  const { branch, name } = now;
  const series = net.times.map((_, each) => net.state(branch, each, "worst"));
  const limited = series.some(({ loading }) => !Number.isNaN(loading));
  const values = series.map(({ kind, loading, flow }) => (kind === OUT ? 0 : limited ? loading || 0 : Math.abs(flow)));
  const highest = Math.max(...values);
  // Of periods that tie, the first with the outage that the tables name.
  const tied = [...values.keys()].filter((each) => values[each] >= highest - 1e-4);
  const named = net.worstOutages[branch];
  const worst = tied.find((each) => net.worstNames[net.value("worst", branch, each)] === named) ?? tied[0];
  const amount = limited ? `${percent(highest)} ${after(series[worst].outage)}` : `${net.megawatts(highest)} MW`;
  const [between, ...state] = net.words(now);
  const binding = net.limits[period].filter((limit) => limit.branch === branch);
  const overall = net.highest[branch];
  return [
    element("h3", `${branch < net.lines ? "Line" : "Link"} ${name} in period ${net.times[period]}`),
    element("p", `${between}: ${state.join(" ")}`),
    ...binding.map(({ outage, price }) => muted(`It binds ${after(outage)}: one more MW would save ${net.money(price)} ${net.priceUnit}.`)),
    ...amounts(net, "line", branch, period),
    overTime(values, period, limited, limited ? "Loading over time, at worst; the red line is the limit" : "Flow over time"),
    element("p", `${limited ? "Worst" : "Highest"}: ${amount}, at `, button(net.times[worst], () => ask({ branch }, worst))),
    ...(overall ? [muted(`That is of the slider's periods. Of all, the worst is ${percent(overall)} ${after(named)}.`)] : []),
  ];
}

// One bar for each period, with the chosen one dark.
function overTime(values, period, limited, caption) {
  const top = 1.05 * Math.max(limited ? 1 : 1e-9, ...values.filter(Number.isFinite));
  const y = (value) => 100 * (1 - Math.min(value / top, 1));
  const svg = shape("svg", { viewBox: `0 0 ${values.length} 100`, preserveAspectRatio: "none", role: "img", "aria-label": caption });
  svg.append(...values.map((value, x) => (
    shape("rect", { x, y: y(value), width: values.length > 60 ? 1 : 0.9, height: 100 - y(value), fill: x === period ? "#23507f" : "#b5d0ec" })
  )));
  if (limited) svg.append(shape("rect", { x: 0, y: y(1), width: values.length, height: 1.5, fill: "#c62f2f" }));
  return element("div", svg, muted(caption));
}
