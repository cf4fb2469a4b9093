// What the page knows, and small helpers to show it.
// Names come from users' files, so text is only ever set through textContent.

export const cab = { setUp: { run: "" }, samples: [], ahead: [], lateness: {}, desk: null, scores: [], ending: null, seat: null };

export const $ = (id) => document.getElementById(id);
export const fixed = (value, places) => (value == null ? "–" : value.toFixed(places).replace(/^-(?=[0.]*$)/, ""));
export const signed = (value, places) => (value >= 0.5 / 10 ** places ? "+" : "") + fixed(value, places);
export const label = (notch, emergency) =>
  emergency ? "EB" : notch === null ? "–" : notch > 0 ? `P${notch}` : notch < 0 ? `B${-notch}` : "N";
export const tone = (notch, emergency) => (emergency ? "bad" : notch > 0 ? "power" : notch < 0 ? "brake" : "hold");
// A speed in the route's own unit. Scales are in that unit too.
export const shown = (kmh) => (kmh == null ? null : kmh * cab.setUp.per_kmh);
export const topSpeed = () => Math.ceil(shown(cab.setUp.top_kmh + 6) / 20) * 20;

export const LEVELS = ["warning", "service", "emergency"];
// The controller's own word, rather than a guess from the curves.
export const acting = (now) => LEVELS.findLast(
  (level) => now.faults.includes(`overspeed_${level}`) || now.faults.includes(`authority_${level}`));

export function fill(node, text, className = "") {
  if (node.textContent !== `${text}`) node.textContent = text;
  if (node.className !== className) node.className = className;
  return node;
}
export const make = (tag, text, className) => fill(document.createElement(tag), text, className);

const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: "12px system-ui, sans-serif" });
export const widthOf = (text) => ruler.measureText(text).width;

// Asking for a size while drawing would lay the page out again each time.
const sizes = new Map();
export function watchSizes(redraw) {
  const observer = new ResizeObserver((entries) => {
    for (const { target, contentRect } of entries) sizes.set(target.id, { width: contentRect.width, height: contentRect.height });
    redraw();
  });
  for (const node of document.querySelectorAll("[role=img]")) observer.observe(node);
}
const sizeOf = (id) => sizes.get(id) ?? { width: 0, height: 0 };

// Empties an <svg>, and gives ways to draw on it. A colour is the name of a class.
export function surface(id) {
  const root = $(id), { width, height } = sizeOf(id);
  root.replaceChildren();
  const add = (tag, className, attributes) => {
    const node = root.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
    for (const [name, value] of Object.entries({ class: className, ...attributes })) node.setAttribute(name, value);
    return node;
  };
  return {
    width, height, add,
    line: (colour, thick, points, more) => add("polyline", `line ${colour}`, { points: points.join(" "), "stroke-width": thick, ...more }),
    area: (colour, opacity, points) => add("polygon", `solid ${colour}`, { points: points.join(" "), opacity }),
    box: (colour, opacity, x, y, width, height, rx = 0) => add("rect", `solid ${colour}`, { x, y, width: Math.max(width, 0), height, rx, opacity }),
    dot: (colour, cx, cy, r) => add("circle", `solid ${colour}`, { cx, cy, r }),
    write: (text, x, y, anchor = "middle", colour = "", more = {}) =>
      Object.assign(add("text", colour, { x, y, "text-anchor": anchor, ...more }), { textContent: text }),
  };
}

// Gives each label the first row in which it touches no other, as [left, row], or null if there is none.
export function rows(width, most) {
  const taken = Array.from({ length: most }, () => []);
  return (size, at) => {
    const left = Math.max(0, Math.min(width - size, at - size / 2));
    const row = taken.findIndex((spans) => spans.every(([from, to]) => left > to + 8 || left + size < from - 8));
    taken[row]?.push([left, left + size]);
    return row < 0 ? null : [left, row];
  };
}

const palette = getComputedStyle(document.documentElement);
const colour = (name) => palette.getPropertyValue(`--${name}`).trim();
const plots = new Map();

// Shows columns on a uPlot chart, which is made afresh for each run.
export function plot(id, columns, describe) {
  const node = $(id), size = sizeOf(id);
  if (!size.width) return;
  let { chart, run } = plots.get(id) ?? {};
  if (run !== cab.setUp.run) {
    chart?.destroy();
    const { x, y, series, ...rest } = describe(), grid = { stroke: colour("grid"), width: 1 };
    const axis = { stroke: colour("dim"), grid, ticks: { show: false } };
    chart = new uPlot({
      ...size, legend: { show: false }, cursor: { show: false }, padding: [8, 28, 0, 0], ...rest,
      axes: [{ ...axis, size: 24, ...x }, { ...axis, size: 38, space: 22, ...y }],
      series: [{}, ...series.map(([name, width, filled]) =>
        ({ stroke: colour(name), width, fill: filled && colour(name) + filled, points: { show: false } }))],
    }, columns, node);
    plots.set(id, { chart, run: cab.setUp.run });
  }
  if (chart.width !== size.width || chart.height !== size.height) chart.setSize(size);
  chart.setData(columns);
}
