// The picture of the network: drawn as SVG, moved by mouse, finger or keys, and picked from.
// An item is { bus } or { branch }, by position; the branches are the lines, then the links.
"use strict";

const [MARGIN, MOST_LABELS, CROWD, MOST_ZOOM] = [26, 30, 200, 256];
const ARROWS = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };

function shape(tag, attributes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const name in attributes) element.setAttribute(name, attributes[name]);
  return element;
}

function distanceToSegment([x, y], [ax, ay], [bx, by]) {
  const [dx, dy] = [bx - ax, by - ay];
  const share = clamp(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy || 1), 0, 1);
  return Math.hypot(x - ax - share * dx, y - ay - share * dy);
}

// `tipOf` gives the lines of an item's tooltip, and `choose` hears of a click or a tap.
function mapView(box, data, tipOf, choose) {
  const [svg, tip] = [box.querySelector("svg"), box.querySelector(".tip")];
  const home = data.extent.map((length) => length / 2);
  let [centre, zoom, scene, width, height, scale, radius] = [home, 1];

  const pixel = ({ x, y }, i) => [width / 2 + (x[i] - centre[0]) * scale, height / 2 - (y[i] - centre[1]) * scale];
  const busAt = (bus) => pixel(data.places, bus);
  const route = (branch) => [busAt(data.ends[branch][0]), pixel(data.middles, branch), busAt(data.ends[branch][1])];
  const inside = ([x, y]) => x >= 0 && x <= width && y >= 0 && y <= height;
  const path = (routes, { color, width, dash = "none" }, name) => shape("path", {
    d: routes.map((points) => `M${points.join("L")}`).join(""),
    ...{ stroke: color, "stroke-width": width, "stroke-dasharray": dash, "data-name": name },
  });

  function draw() {
    [width, height] = [box.clientWidth, box.clientHeight];
    scale = zoom * Math.min(...[width, height].map((room, i) => (room - 2 * MARGIN) / (data.extent[i] || 1)));
    const visible = data.buses.filter((bus) => inside(busAt(bus)));
    radius = clamp(width / (12 * Math.sqrt(visible.length)), 2, 8);
    const lines = CLASSES.map((style, kind) => {
      const branches = scene.hidden.has(kind) ? [] : [...scene.kinds.keys()].filter((i) => scene.kinds[i] === kind);
      return path(branches.map(route), style, style.name);
    });
    const dots = visible.map((bus) => {
      const [cx, cy] = busAt(bus);
      return shape("circle", { cx, cy, r: radius, style: `fill: ${scene.colours.get(bus)}`, "data-name": data.busNames[bus] });
    });
    // Crowded buses would hide the lines that matter.
    lines.splice(visible.length > CROWD ? STRAINED : lines.length, 0, ...dots);
    const { bus, branch } = scene.chosen ?? {};
    const marked = branch >= 0 ? [route(branch)] : bus >= 0 ? [[busAt(bus), busAt(bus)]] : [];
    svg.replaceChildren(
      path(data.others.map((ends) => ends.map(busAt)), { color: "#dde2e9", width: 0.7 }, "Others"),
      path(marked, { color: "#1c243044", width: bus >= 0 ? 2 * radius + 16 : 14 }, "Chosen"),
      ...lines,
    );
    label(visible.length <= MOST_LABELS ? visible : visible.filter((each) => each === bus));
    // A finger scrolls the page past the whole map, and drags one that is zoomed in.
    svg.style.touchAction = zoom > 1 ? "none" : "manipulation";
  }

  // Whole and within the frame: above the bus, or else below it, but never over another name.
  function label(buses) {
    const taken = [];
    for (const bus of buses) {
      const text = svg.appendChild(shape("text", {}));
      text.textContent = data.busLabels[bus];
      const [[cx, cy], half] = [busAt(bus), text.getComputedTextLength() / 2 + 2];
      const x = clamp(cx, half, width - half);
      const free = (y) => y > 12 && y < height - 4 && !taken.some((t) => Math.abs(t.x - x) < t.half + half && Math.abs(t.y - y) < 13);
      const y = [cy - radius - 5, cy + radius + 14].find(free);
      if (y === undefined) text.remove();
      else taken.push({ x, y, half }), text.setAttribute("x", x), text.setAttribute("y", y);
    }
  }

  function move([dx, dy], factor = 1) {
    zoom = clamp(zoom * factor, 1, MOST_ZOOM);
    const wanted = [centre[0] - dx / scale, centre[1] + dy / scale];
    centre = zoom > 1 ? wanted.map((at, i) => clamp(at, 0, data.extent[i])) : home;
    tip.hidden = true;
    draw();
  }

  function pick(point, reach) {
    let best = { distance: reach };
    const offer = (item, distance) => distance < best.distance && (best = { item, distance });
    for (const bus of data.buses) offer({ bus }, distanceToSegment(point, busAt(bus), busAt(bus)) - radius - 2);
    for (const [branch, kind] of scene.kinds.entries()) {
      const [a, middle, b] = route(branch);
      if (!scene.hidden.has(kind)) offer({ branch }, Math.min(distanceToSegment(point, a, middle), distanceToSegment(point, middle, b)));
    }
    return best.item;
  }

  function pointOf({ clientX, clientY }) {
    const { left, top } = svg.getBoundingClientRect();
    return [clientX - left, clientY - top];
  }

  function point(event) {
    const [x, y] = pointOf(event);
    const item = pick([x, y], event.pointerType === "touch" ? 18 : 8);
    tip.hidden = !item;
    if (!item) return;
    tip.replaceChildren(...tipOf(item).map((text) => element("div", text)));
    tip.style.left = `${clamp(x - tip.offsetWidth / 2, 0, width - tip.offsetWidth)}px`;
    tip.style.top = `${y > tip.offsetHeight + 16 ? y - tip.offsetHeight - 16 : y + 20}px`;
    return item;
  }

  let [held, dragged] = [null, false];
  svg.onpointerdown = (event) => {
    if (!event.isPrimary) return;
    [held, dragged] = [pointOf(event), false];
    svg.setPointerCapture(event.pointerId);
  };
  svg.onpointermove = (event) => {
    if (!event.isPrimary) return;
    if (!held) return void point(event);
    const now = pointOf(event);
    const shift = [now[0] - held[0], now[1] - held[1]];
    dragged ||= Math.hypot(...shift) > 6;
    if (dragged) (held = now), move(shift);
  };
  svg.onpointerup = (event) => {
    if (held && !dragged) choose(point(event));
    held = null;
  };
  svg.onpointercancel = () => (held = null);
  svg.onpointerleave = (event) => (tip.hidden ||= event.pointerType !== "touch");
  svg.ondblclick = (event) => move(pointOf(event).map((at, i) => ([width, height][i] / 2 - at) / 2), 2);
  const factors = { "+": 2, "=": 2, "-": 0.5, 0: 0 };
  svg.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || !(event.key in ARROWS || event.key in factors)) return;
    event.preventDefault();
    move(ARROWS[event.key] ?? [0, 0], factors[event.key]);
  };
  for (const each of box.closest(".map").querySelectorAll(".zoom button")) each.onclick = () => move([0, 0], factors[each.value]);
  new ResizeObserver(() => scene && draw()).observe(box);

  return {
    show(next) {
      scene = next;
      draw();
    },
    // Brings an item that was chosen elsewhere into the frame.
    reveal({ bus, branch }) {
      const at = bus >= 0 ? busAt(bus) : route(branch)[1];
      move(inside(at) ? [0, 0] : [width / 2 - at[0], height / 2 - at[1]]);
    },
    hideTip: () => (tip.hidden = true),
  };
}
