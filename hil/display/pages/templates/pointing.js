// The run chart's tooltip. A pixel spans many cycles, and the rule that changed the notch often
// wins for only one, so the pointer takes hold of the changes near it. See run/pointing.py.
const REACH = 4;  // px
const MOST_CHANGES = 16;
const why = document.getElementById("why");
let pointer = {clientX: 0, clientY: 0};

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), {className});
  made.append(...children);
  return made;
}
function explanation({data, tags: meanings}, at, reach) {
  const away = (i) => Math.abs(data.x[i] - at);
  const near = [...data.x.keys()].filter((i) => data.changed[i] && away(i) <= reach);
  near.sort((i, j) => away(i) - away(j));
  const passed = data.x.findLastIndex((x) => x <= at);
  const chosen = near[0] ?? (at > data.x.at(-1) + reach && passed == data.x.length - 1 ? -1 : passed);
  if (chosen < 0) return [element("p", "", "Not here")];
  const line = (i) => element("p", near.length ? "change" : "",
    element("b", "", data.notch[i]), ` ${near.length ? "from" : "at"} ${data.time[i]}: `,
    element(i == chosen ? "b" : "span", "", data.reason[i]));
  const others = near.slice(1, MOST_CHANGES).sort((i, j) => i - j);
  return [
    line(chosen),
    element("p", "", data.state[chosen]),
    element("p", "", meanings[data.meaning[chosen]]),
    element("p", "note", data.weights[chosen] && `Weights: ${data.weights[chosen]}`),
    element("p", "note", others.length ? "Other changes here:" : ""),
    ...others.map(line),
    element("p", "note", near.length > MOST_CHANGES ? `Zoom in for ${near.length - MOST_CHANGES} more.` : ""),
  ];
}
function explainAt(at, {x_range: {start, end}, inner_width}, runs) {
  if (!pointer || at < start || at > end) return why.replaceChildren();
  const reach = REACH * (end - start) / inner_width;
  why.replaceChildren(...runs.map((run, i) => element("div", "",
    runs.length > 1 ? element("span", `run ${"AB"[i]}`, "AB"[i]) : "", ...explanation(run, at, reach))));
  // On the roomier side, so that it leaves the place pointed at in view.
  const {clientX: x, clientY: y} = pointer, page = document.documentElement.clientWidth;
  Object.assign(why.style, x < page / 2 ? {left: `${x + 16}px`, right: ""} : {left: "", right: `${page - x + 16}px`});
  why.style.top = `${Math.max(0, Math.min(y + 16, innerHeight - why.offsetHeight))}px`;
}
const runChart = document.getElementById("run-chart");
for (const kind of ["pointermove", "pointerdown"]) runChart.addEventListener(kind, (event) => { pointer = event; }, true);
runChart.addEventListener("mouseleave", () => { pointer = null; why.replaceChildren(); });
addEventListener("scroll", () => why.replaceChildren());
