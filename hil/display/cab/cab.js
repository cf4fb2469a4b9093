"use strict";
// Names come from users' files, so text is only ever set through textContent, or drawn.

const SPAN_S = 120, POLL_MS = 100, SILENCE_S = 1.5;
const $ = (id) => document.getElementById(id);
const palette = getComputedStyle(document.documentElement);
const colour = (name) => palette.getPropertyValue(`--${name}`);
const fixed = (value, places) => (value === null ? "–" : value.toFixed(places).replace(/^-(?=[0.]*$)/, ""));
const words = (name) => name.replaceAll("_", " ");
const label = (notch, emergency) =>
  emergency ? "EB" : notch === null ? "–" : notch > 0 ? `P${notch}` : notch < 0 ? `B${-notch}` : "N";
const tone = (notch, emergency) => (emergency ? "bad" : notch > 0 ? "power" : notch < 0 ? "brake" : "");

let setUp = { run: "" }, samples = [], ending = null, ahead = [], lateness = {};

function fill(node, text, className = "") {
  return Object.assign(node, { textContent: text, className });
}
const make = (tag, text, className) => fill(document.createElement(tag), text, className);

function surface(id) {
  const canvas = $(id), { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round" });
  const stroke = (name, lineWidth, trace) => {
    Object.assign(pen, { strokeStyle: colour(name), lineWidth }).beginPath();
    trace();
    pen.stroke();
  };
  const line = (name, lineWidth, points) => stroke(name, lineWidth, () => points.forEach((p) => pen.lineTo(...p)));
  const write = (text, x, y, textAlign = "center", name = "dim") =>
    Object.assign(pen, { fillStyle: colour(name), textAlign }).fillText(text, x, y);
  return { pen, width, height, stroke, line, write };
}

// A speed in the route's own unit. Scales are in that unit too.
const shown = (kmh) => (kmh === null || kmh === undefined ? null : kmh * setUp.per_kmh);
const dialTop = () => Math.ceil(shown(setUp.top_kmh + 6) / 20) * 20;

function drawDial(now) {
  const { pen, width, height, stroke, line, write } = surface("dial");
  const x = width / 2, y = height / 2 + 4, radius = Math.min(x, y) - 16, top = dialTop();
  const angle = (kmh) => Math.PI * (0.75 + 1.5 * Math.min(Math.abs(shown(kmh)) / top, 1));
  const at = (kmh, r) => [x + r * Math.cos(angle(kmh)), y + r * Math.sin(angle(kmh))];
  const arc = (name, thick, r, from, to) => stroke(name, thick, () => pen.arc(x, y, r, angle(from), angle(to)));
  arc("grid", 14, radius - 6, 0, Infinity);
  arc(acting(now) ?? (now.speed_kmh > now.limit_kmh ? "limit" : "speed"), 14, radius - 6, 0, now.speed_kmh);
  line("text", 3, [at(now.limit_kmh, radius - 14), at(now.limit_kmh, radius + 2)]);
  now.curves_kmh?.forEach((kmh, i, all) => arc(LEVELS[i], i < 2 ? 10 : 4, radius + (i < 2 ? 9 : 6), kmh, all[i + 1] ?? Infinity));
  const step = top > 200 ? 20 : 10;
  for (let mark = 0; mark <= top; mark += step) {
    const kmh = mark / setUp.per_kmh;
    line("dim", 1, [at(kmh, radius - 17), at(kmh, radius - 23)]);
    if (mark % (2 * step) === 0) write(mark, ...at(kmh, radius - 37));
  }
}

function drawLine(now) {
  const { pen, width, stroke, line, write } = surface("line"), stops = setUp.stops;
  const first = stops[0].position_m, length = stops.at(-1).position_m - first;
  const x = (position) => 10 + (width - 20) * Math.max(0, Math.min(1, (position - first) / length));
  line("grid", 4, [[10, 12], [width - 10, 12]]);
  line("speed", 4, [[10, 12], [x(now.position_m), 12]]);
  const taken = [];
  // The next stop is named first, and the others where there is room.
  for (const stop of new Set([stops[now.stop], ...stops])) {
    const name = stop === stops[now.stop] ? "text" : "dim", at = x(stop.position_m);
    const skipped = now.skipped.includes(stops.indexOf(stop));
    stroke(name, 2, () => pen.arc(at, 12, skipped ? 2 : 6, 0, 7));
    const late = lateness[stops.indexOf(stop)];
    const arrival = skipped ? "passes" : late === undefined ? "" : `${late >= 0.05 ? "+" : ""}${fixed(late, 1)} s`;
    const size = Math.max(pen.measureText(stop.name).width, pen.measureText(arrival).width);
    const left = Math.max(0, Math.min(width - size, at - size / 2));
    if (taken.every(([from, to]) => left > to + 10 || left + size < from - 10)) {
      taken.push([left, left + size]);
      write(stop.name, left, 38, "left", name);
      write(arrival, left, 54, "left");
    }
  }
  line("speed", 14, [[x(now.position_m) - 9, 12], [x(now.position_m) + 9, 12]]);
}

function drawChart(id, low, high, ticks, traces, timed) {
  const { pen, width, height, stroke, line, write } = surface(id);
  const end = Math.max(SPAN_S, samples.at(-1).t_s), floor = height - (timed ? 22 : 8);
  const x = (t) => 34 + (width - 50) * (1 - (end - t) / SPAN_S);
  const y = (value) => floor - ((floor - 8) * (value - low)) / (high - low);
  for (const [value, text] of ticks) {
    line("grid", 1, [[34, y(value)], [x(end), y(value)]]);
    write(text, 26, y(value), "right");
  }
  for (let t = Math.ceil((end - SPAN_S) / 20) * 20; t <= end; t += 20) {
    line("grid", 1, [[x(t), 8], [x(t), floor]]);
    if (timed) write(`${t} s`, x(t), height - 7);
  }
  for (const [name, thick, value, filled] of traces) {
    const known = samples.filter((sample) => value(sample) !== null);
    if (!known.length) continue;
    stroke(name, thick, () => known.forEach((sample) => pen.lineTo(x(sample.t_s), y(value(sample)))));
    if (!filled) continue;
    pen.lineTo(x(known.at(-1).t_s), y(0));
    pen.lineTo(x(known[0].t_s), y(0));
    Object.assign(pen, { fillStyle: colour(name), globalAlpha: filled }).fill();
    pen.globalAlpha = 1;
  }
}

function drawCharts() {
  const top = dialTop(), { power_notches: power, brake_notches: brake } = setUp;
  drawChart("speeds", 0, top, [0, 1, 2, 3, 4].map((i) => [(top * i) / 4, (top * i) / 4]), [
    ["limit", 1.5, (s) => shown(s.limit_kmh)],
    ["warning", 1, (s) => shown(s.curves_kmh?.[0])],
    ["speed", 2, (s) => shown(s.speed_kmh), 0.14],
  ]);
  drawChart("notches", -brake, power, [-brake, 0, power].map((n) => [n, label(n)]), [
    ["power", 1, (s) => Math.max(s.notch, 0), 0.55],
    ["brake", 1, (s) => (s.emergency ? -brake : Math.min(s.notch, 0)), 0.55],
    ["text", 1, (s) => (s.readback_emergency ? -brake : s.readback)],
  ], true);
}

function showNotch(now) {
  fill($("notch"), label(now.notch, now.emergency), tone(now.notch, now.emergency));
  fill($("readback"), label(now.readback, now.readback_emergency), tone(now.readback, now.readback_emergency));
  // Fine steps share ten rungs a side, each of which lights with its first step.
  const steps = (most) => Array.from({ length: most > 20 ? 10 : most }, (_, i) => 1 + Math.floor(most > 20 ? (i * most) / 10 : i));
  const rungs = [], notch = now.emergency ? -setUp.brake_notches : now.notch;
  for (const n of [...steps(setUp.brake_notches).map((n) => -n).reverse(), 0, ...steps(setUp.power_notches)]) {
    const on = n === notch || (n * notch > 0 && Math.abs(n) < Math.abs(notch));
    rungs.push(make("span", "", `${n ? tone(n, now.emergency) : "neutral"} ${on ? "on" : ""}`));
  }
  $("ladder").replaceChildren(...rungs);
}

function showRule(now) {
  fill($("rule"), now.rule);
  fill($("reason"), now.reason.slice(now.rule.length).replace(/^( \(weight [^)]*\))?(: )?/, ""));
  const strongest = Object.entries(now.weights).sort((a, b) => b[1] - a[1]).slice(0, 8);
  $("weights").replaceChildren(...strongest.flatMap(([rule, weight]) => {
    const won = rule === now.rule ? "speed" : "", bar = make("div", "", won);
    bar.style.setProperty("--share", `${100 * weight}%`);
    return [make("span", rule, won), bar, make("span", fixed(weight, 2), won)];
  }));
}

function showHealth(now) {
  const before = samples.find((sample) => sample.t_s >= now.t_s - 5);
  const drops = (s) => Object.entries(s.frames).reduce(
    (sum, [name, n]) => sum + (["sent", "accepted"].includes(name) ? 0 : n), 0);
  const lost = (s) => (s.frames.lost ?? 0) + s.stale_cycles;
  fill($("health"), ...(
    now.unit_fault ? [`Unit: ${now.unit_fault}`, "bad"]
    : !now.fresh ? ["No sensors", "bad"]
    : now.open_interlocks.length ? [`Open: ${now.open_interlocks.join(", ")}`, "bad"]
    : lost(now) > lost(before) ? ["Losing frames", "wary"]
    : drops(now) > drops(before) ? ["Dropping frames", "wary"]
    : now.missed_deadlines > before.missed_deadlines ? ["Missing deadlines", "wary"]
    : ["Healthy", "good"]));
  const rows = [
    ["link", setUp.link],
    ...Object.entries(now.frames).filter(([, n]) => n).map(([name, n]) => [`frames ${words(name)}`, n]),
    ["cycles with no sensors", now.stale_cycles],
    ["missed deadlines", now.missed_deadlines],
    ["lateness, ms", fixed(now.lateness_ms, 2)],
    ["controller step, ms", fixed(now.step_ms, 2)],
  ];
  $("counts").replaceChildren(...rows.flatMap(([name, value]) => [make("dt", name), make("dd", value)]));
}

function show() {
  const now = samples.at(-1);
  if (!now) return;
  const stop = setUp.stops[now.stop], toGo = stop.position_m - now.position_m;
  fill($("speed"), fixed(shown(now.speed_kmh), 1));
  fill($("limit"), fixed(shown(now.limit_kmh), 0));
  fill($("state"), [now.state, now.station].filter(Boolean).join(" · "));
  fill($("stop"), stop.name);
  fill($("to-go"), fixed(toGo, Math.abs(toGo) < 20 ? 2 : 0));
  const truly = now.true_position_m === null ? "" : `; truly ${fixed(stop.position_m - now.true_position_m, 2)} m`;
  fill($("to-go-note"), `m to go${Math.abs(toGo) < 20 ? truly : now.place ? `, at ${now.place}` : ""}`);
  const alarms = [...(now.emergency ? ["EMERGENCY BRAKE"] : []), ...now.faults];
  fill($("faults"), alarms.join(" · ")).hidden = !alarms.length;
  for (const part of [showNotch, showRule, showHealth, showCurves, showAuthority, showDue, drawAhead, drawDial, drawLine, drawCharts]) part(now);
}

function status(text, className, stale) {
  fill($("status"), text, className);
  document.body.classList.toggle("stale", stale);
}

function take(state) {
  if (state.set_up) {
    [setUp, samples] = [state.set_up, []];
    if (setUp.run) {
      document.title = fill($("title"), `${setUp.train} on ${setUp.route}`).textContent;
      fill($("subtitle"), `${setUp.scenario} scenario · ${setUp.controller} controller · ${setUp.mode} mode`);
      for (const node of document.querySelectorAll(".unit")) node.textContent = setUp.speed_unit;
      fill($("notch-kind"), setUp.mode === "shadow" ? "advised" : "commanded");
    }
  }
  [ending, lateness, ahead] = [state.ending, state.lateness_s, state.ahead ?? ahead];
  if (state.samples.length) {
    const from = state.samples.at(-1).t_s - SPAN_S;
    samples = samples.concat(state.samples).filter((sample) => sample.t_s >= from);
    show();
  }
  if (ending) status(ending.text, ending.passed ? "good" : "bad", false);
  else if (!samples.length) status("Waiting for the run", "wary", true);
  else if (state.silent_s > SILENCE_S) status(`No data for ${fixed(state.silent_s, 0)} s`, "bad", true);
  else status("● Live", "good", false);
}

async function poll() {
  let state = null;
  try {
    const query = new URLSearchParams({ run: setUp.run, after: samples.at(-1)?.cycle ?? -1 });
    state = await (await fetch(`state?${query}`, { signal: AbortSignal.timeout(2000) })).json();
  } catch {
    if (!ending) status("Disconnected", "bad", true);
  }
  setTimeout(poll, state ? POLL_MS : 1000);
  if (state) take(state);
}

addEventListener("resize", show);
poll();
