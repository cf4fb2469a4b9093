// The line ahead, the close view of the mark, and the whole route.

import { $, LEVELS, acting, cab, fixed, rows, shown, signed, surface, topSpeed, widthOf } from "./draw.js";

const DASHED = { "stroke-dasharray": "3 4" };
const REACHES = [250, 500, 1000, 2000, 4000, 8000, 16000];

// Rows of [from, value] become [from, to, value]. The first also holds behind itself.
const spans = (steps) => steps.map(([from, value], i) => [i ? from : -Infinity, steps[i + 1]?.[0] ?? Infinity, value]);

// As the front meets them: a limit holds until the rear has cleared it.
function limitsBetween(first, last, temporary) {
  const all = [...spans(cab.setUp.limits), ...temporary.map(([from, to, speed]) => [from, to, speed * 3.6])]
    .map(([from, to, kmh]) => [from, to + cab.setUp.length_m, kmh]).filter(([from, to]) => to > first && from < last);
  const edges = [first, ...all.flatMap(([from, to]) => [from, to]).filter((x) => x > first && x < last)].sort((a, b) => a - b);
  const steps = edges.map((x) => [x, Math.min(...all.filter(([from, to]) => from <= x && x < to).map((limit) => limit[2]))]);
  return steps.filter(([, kmh], i) => kmh !== steps[i - 1]?.[1]);
}

export function drawAhead(now) {
  const { width, height, add, line, area, box, dot, write } = surface("ahead"), { setUp, desk } = cab;
  if (!cab.ahead.length || !width) return;
  const here = now.position_m, stop = setUp.stops[now.stop + (desk && now.at_a_stop ? 1 : 0)] ?? setUp.stops[now.stop];
  // A driver needs the approach drawn large.
  const reach = Math.min(cab.ahead.at(-1)[0], (desk && REACHES.find((m) => stop.position_m - here < 0.92 * m)) || Infinity);
  const left = 30, right = width - 4, roof = 26, floor = height - 50, top = topSpeed(), behind = reach * 0.05;
  const x = (place) => left + (right - left) * Math.max(0, Math.min(1, (place - here + behind) / (reach + behind)));
  const y = (kmh) => floor - (floor - roof) * Math.min(shown(kmh) / top, 1);
  const within = (place) => place >= here - behind && place <= here + reach;

  for (let mark = 0; mark <= top; mark += top > 160 ? 40 : 20) {
    line("grid", 1, [[left, y(mark / setUp.per_kmh)], [right, y(mark / setUp.per_kmh)]]);
    write(mark, left - 7, y(mark / setUp.per_kmh), "end");
  }
  for (let i = 0; i <= 5; i++) write(`${fixed((reach * i) / 5, 0)} m`, x(here + (reach * i) / 5), height - 8, i === 5 ? "end" : "middle");
  for (const [from, to, slope] of spans(setUp.gradients.length ? setUp.gradients : [[0, 0]])) {
    const size = x(to) - x(from), text = Math.abs(slope) < 0.5 ? "level" : `${slope > 0 ? "↗" : "↘"} ${fixed(Math.abs(slope), 0)}‰`;
    if (!size) continue;
    box(slope > 0 ? "dim" : "held", 0.1 + Math.min(Math.abs(slope) / 80, 0.4), x(from), floor + 12, size - 2, 19, 3);
    if (size > widthOf(text) + 6) write(text, x(from) + size / 2, floor + 22, "middle", "text");
  }

  const limits = limitsBetween(here - behind, here + reach, now.situation[4] ?? []);
  const outline = limits.flatMap(([from, kmh], i) => [[x(from), y(kmh)], [x(limits[i + 1]?.[0] ?? Infinity), y(kmh)]]);
  area("speed", 0.06, [[left, floor], ...outline, [right, floor]]);
  const place = rows(width, 2), end = now.situation[3];
  const name = (text, at, shade) => {
    const spot = place(widthOf(text), at);
    if (spot) write(text, spot[0], 8 + 15 * spot[1], "start", shade);
  };
  for (const each of new Set([stop, ...setUp.stops])) {
    const mark = each.position_m;
    box("text", 0.1, x(mark - setUp.length_m), roof, x(mark) - x(mark - setUp.length_m), floor - roof);
    if (!within(mark)) continue;
    line("text", 1, [[x(mark), 18], [x(mark), floor]], DASHED);
    name(each.name, x(mark), "text");
  }
  if (end !== null && within(end)) {
    box("emergency", 0.1, x(end), roof, right - x(end), floor - roof);
    line("emergency", 2, [[x(end), roof + 8], [x(end), floor]]);
    dot("emergency", x(end), roof + 14, 7);
    name(now.faults.includes("authority_expired") ? "Stop by here" : "End of authority", x(end), "emergency");
  }
  const curves = cab.ahead.filter(([metres]) => metres <= reach);
  LEVELS.slice(0, desk ? 1 : 3).forEach((level, i) =>
    line(level, 1.2, curves.map((row) => [x(here + row[0]), y(row[i + 1])]), { opacity: 0.8 }));
  line("limit", 2, outline);

  const plan = (desk?.advice?.plan ?? []).filter(([at]) => within(at));
  for (let first = 0, last = 1; last < plan.length; last++) {
    if (plan[last][2] === plan[first][2] && last < plan.length - 1) continue;
    const points = plan.slice(first, last + 1).map(([at, kmh]) => [x(at), y(kmh)]);
    area(plan[first][2], 0.16, [[points[0][0], floor], ...points, [points.at(-1)[0], floor]]);
    line(`plan ${plan[first][2]}`, 4, points, { "stroke-linecap": "round" });
    first = last;
  }
  for (const [from, kmh] of limits.slice(1)) {
    add("circle", "sign", { cx: x(from), cy: y(kmh), r: 13, fill: "#fff", stroke: "#e23b47", "stroke-width": 3.5 });
    write(fixed(shown(kmh), 0), x(from), y(kmh), "middle", "back", { "font-weight": 700, "font-size": 11 });
  }
  box("speed", 1, x(here - setUp.length_m), floor + 1, x(here) - x(here - setUp.length_m), 7, 3);
  line("speed", 1, [[x(here), floor], [x(here), y(Math.abs(now.speed_kmh))]]);
  dot(acting(now) ?? "text", x(here), y(Math.abs(now.speed_kmh)), 7);
}

export function drawMark(now) {
  const { width, height, add, line, box, write } = surface("mark"), stop = cab.setUp.stops[now.stop];
  // One scale serves from the approach down to the last centimetres, so that it never jumps.
  const bent = (metres) => Math.asinh(metres / 1.5), [first, last] = [bent(-250), bent(25)];
  const x = (metres) => width * Math.max(-0.1, Math.min(1, (bent(metres) - first) / (last - first)));
  const rail = height - 22, error = now.position_m - stop.position_m, good = Math.abs(error) <= stop.tolerance_m;
  box("power", 0.22, x(-stop.tolerance_m), 14, x(stop.tolerance_m) - x(-stop.tolerance_m), rail - 14);
  line("dim", 2, [[0, rail], [width, rail]]);
  for (const metres of width > 480 ? [-100, -50, -20, -10, -5, -2, -1, 0, 1, 2, 5, 10] : [-100, -20, -5, -1, 0, 1, 5]) {
    line("dim", 1, [[x(metres), rail], [x(metres), rail + 5]]);
    write(metres > 0 ? `+${metres}` : -metres, x(metres), rail + 14);
  }
  const nose = Math.max(x(error), 44), roof = rail - 42, waiting = x(error) < nose ? 0.35 : 1;
  add("path", "solid hold", { opacity: waiting, d: `M0 ${roof}H${nose - 30}q20 0 27 20l3 9q1 8-7 8H0z` });
  box("speed", waiting, 0, roof + 26, nose - 2, 4);
  add("path", "solid back", { d: `M${nose - 32} ${roof + 6}q15 0 21 14h-21z` });
  for (let at = nose - 66; at > -26; at -= 34) box("back", 0.85, at, roof + 7, 26, 13, 3);
  line(good ? "power" : "text", 2, [[x(0), 14], [x(0), rail]]);
  write("STOP", x(0), 6, "middle", good ? "power" : "text", { "font-weight": 700 });
  const ends = cab.desk?.advice?.stops_at_m;
  if (ends == null || !now.speed_kmh || ends - stop.position_m < -200) return;
  const over = ends - stop.position_m, at = Math.min(x(over), width - 2);
  line("brake", 2, [[at, 16], [at, rail]], DASHED);
  write(`this notch: ${fixed(Math.abs(over), 1)} m ${over > 0 ? "over" : "short"}`, Math.min(at, x(0)) - 8, 22, "end", "brake");
}

export function drawRoute(now) {
  const { width, line, dot, box, write } = surface("line"), stops = cab.setUp.stops;
  if (!width) return;
  const first = stops[0].position_m, length = stops.at(-1).position_m - first;
  const x = (position) => 10 + (width - 20) * Math.max(0, Math.min(1, (position - first) / length));
  line("grid", 4, [[10, 10], [width - 10, 10]]);
  line("speed", 4, [[10, 10], [x(now.position_m), 10]]);
  const place = rows(width, 4);
  let lowest = 0;
  // The next stop is named first, in case a long line leaves no room for all.
  for (const number of new Set([now.stop, ...stops.keys()])) {
    const shade = number === now.stop ? "text" : "dim", at = x(stops[number].position_m), late = cab.lateness[number];
    const skipped = now.skipped.includes(number);
    const text = stops[number].name + (skipped ? " (passes)" : late === undefined ? "" : ` ${signed(late, 1)} s`);
    dot(shade, at, 10, skipped ? 2 : 5);
    const [left, row] = place(widthOf(text), at) ?? [];
    if (row === undefined) continue;
    write(text, left, 27 + 15 * row, "start", shade);
    lowest = Math.max(lowest, row);
  }
  box("speed", 1, x(now.position_m) - 9, 4, 18, 12, 4);
  // It only grows, so that the page does not jump from stop to stop.
  $("line").setAttribute("height", Math.max(38 + 15 * lowest, $("line").getAttribute("height")));
}
