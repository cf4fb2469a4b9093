// What only a watched run shows: the winning rule, the link's health and the last two minutes.

import { $, cab, fill, fixed, label, make, plot, shown, topSpeed } from "./draw.js";

export const SPAN_S = 120;

export function showRule(now) {
  fill($("rule"), now.rule);
  const outcome = now.reason.slice(now.rule.length).replace(/^( \(weight [^)]*\))?(: )?/, "");
  fill($("reason"), [now.meaning, outcome && `Now: ${outcome}.`].filter(Boolean).join(" "));
  const strongest = Object.entries(now.weights).sort((a, b) => b[1] - a[1]).slice(0, 8);
  $("weights").replaceChildren(...strongest.flatMap(([rule, weight]) => {
    const won = rule === now.rule ? "speed" : "", bar = make("div", "", won);
    bar.style.setProperty("--share", `${100 * weight}%`);
    return [make("span", rule, won), bar, make("span", fixed(weight, 2), won)];
  }));
}

export function showHealth(now) {
  const before = cab.samples.find((sample) => sample.t_s >= now.t_s - 5), { injected, link } = cab.setUp;
  const drops = (s) => Object.entries(s.frames).reduce(
    (sum, [name, n]) => sum + (["sent", "accepted"].includes(name) ? 0 : n), 0);
  const lost = (s) => (s.frames.lost ?? 0) + s.stale_cycles;
  const missed = now.missed_deadlines;
  fill($("health"), ...(
    now.unit_fault ? [`Unit: ${now.unit_fault}`, "bad"]
    : !now.fresh ? ["No sensors", "bad"]
    : now.open_interlocks.length ? [`Open: ${now.open_interlocks.join(", ")}`, "bad"]
    : lost(now) > lost(before) ? ["Losing frames", "wary"]
    : drops(now) > drops(before) ? ["Dropping frames", "wary"]
    : missed ? [`${missed} missed deadline${missed > 1 ? "s" : ""}`, "wary"]
    : injected.length ? ["Faults injected", "wary"]
    : lost(now) || drops(now) ? ["Frames were lost", "wary"]
    : ["Healthy", "good"]));
  $("injected").replaceChildren(...injected.map((text) => make("li", `Injected: ${text}`)));
  const rows = [
    ["link", link],
    ...Object.entries(now.frames).filter(([, n]) => n).map(([name, n]) => [`frames ${name.replaceAll("_", " ")}`, n]),
    ["cycles with no sensors", now.stale_cycles],
    ["missed deadlines", missed],
    ["lateness, ms", fixed(now.lateness_ms, 2)],
    ["controller step, ms", fixed(now.step_ms, 2)],
  ];
  $("counts").replaceChildren(...rows.flatMap(([name, value]) => [make("dt", name), make("dd", value)]));
}

export function drawHistory() {
  const { power_notches: power, brake_notches: brake } = cab.setUp;
  const columns = (...values) => [(s) => s.t_s, ...values].map((value) => cab.samples.map(value));
  const x = { time: false, range: () => [0, SPAN_S].map((t) => t + Math.max(cab.samples.at(-1)?.t_s - SPAN_S || 0, 0)) };
  plot("speeds", columns((s) => shown(s.limit_kmh), (s) => shown(s.curves_kmh?.[0]), (s) => shown(s.speed_kmh)), () => ({
    scales: { x, y: { range: [0, topSpeed()] } },
    x: { size: 8, values: () => [] },
    series: [["limit", 1.5], ["warning", 1], ["speed", 2, "24"]],
  }));
  const braking = (s) => (s.emergency ? -brake : Math.min(s.notch, 0));
  plot("notches", columns((s) => Math.max(s.notch, 0), braking, (s) => (s.readback_emergency ? -brake : s.readback)), () => ({
    scales: { x, y: { range: [-brake, power] } },
    x: { values: (_, times) => times.map((t) => `${t} s`) },
    y: { splits: [-brake, 0, power], values: (_, notches) => notches.map((n) => label(n)) },
    series: [["power", 1, "8c"], ["brake", 1, "8c"], ["text", 1]],
  }));
}
