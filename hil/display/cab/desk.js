"use strict";
// Supervision, in the manner of an ETCS desk, and timekeeping. It draws with cab.js's helpers.

const LEVELS = ["warning", "service", "emergency"];

// The controller's own word, rather than a guess from the curves.
const acting = (now) => LEVELS.findLast(
  (level) => now.faults.includes(`overspeed_${level}`) || now.faults.includes(`authority_${level}`));

function showCurves(now) {
  LEVELS.forEach((level, i) => fill($(level), fixed(shown(now.curves_kmh?.[i]), 1), level));
}

function showAuthority(now) {
  const given = now.authority_m !== null, room = now.authority_m - now.position_m;
  const expired = now.faults.includes("authority_expired");
  fill($("room"), given ? fixed(room, Math.abs(room) < 20 ? 1 : 0) : "Clear", given && room < 0 ? "bad" : "");
  fill($("room-note"), given ? "m to the end of authority" : "no end of authority");
  fill($("age"), fixed(now.authority_age_s, 1), expired ? "bad" : "");
  $("aged").hidden = now.authority_age_s === null;
  const [text, className] =
    now.faults.includes("authority_passed") ? ["End passed", "bad"]
    : expired ? ["Expired", "bad"]
    : now.faults.includes("authority_withdrawn") ? ["Withdrawn", "wary"]
    : now.restrained ? [now.state === "held" ? "Held" : "Slowed", "held"]
    : ["", ""];
  fill($("restraint"), text, className).hidden = !text;
}

function showDue(now) {
  const late = lateness[now.stop], due = now.due_in_s;
  const text =
    late !== undefined ? `Arrived ${fixed(Math.abs(late), 1)} s ${late < 0 ? "early" : "late"}`
    : due === null ? ""
    : due >= 0 ? `Due in ${fixed(due, 0)} s`
    : `Overdue by ${fixed(-due, 0)} s`;
  fill($("due"), text, late === undefined && due < 0 ? "wary" : "").hidden = !text;
}

function drawAhead(now) {
  const { pen, width, height, line, write } = surface("ahead");
  if (!ahead.length) return;
  const reach = ahead.at(-1)[0], top = dialTop(), left = 34, right = width - 22, floor = height - 22;
  const x = (metres) => left + ((right - left) * metres) / reach;
  const y = (kmh) => floor - (floor - 24) * Math.min(shown(kmh) / top, 1);
  const level = (quarters) => floor - ((floor - 24) * quarters) / 4;
  for (let i = 0; i <= 4; i++) {
    line("grid", 1, [[left, level(i)], [right, level(i)]]);
    write((top * i) / 4, 22, level(i), "right");
  }
  for (let i = 0; i <= 5; i++) {
    line("grid", 1, [[x((reach * i) / 5), level(4)], [x((reach * i) / 5), floor]]);
    write(`${fixed((reach * i) / 5, 0)} m`, x((reach * i) / 5) - (i === 5 ? 4 : 0), height - 7);
  }
  const curve = (i) => ahead.map((row) => [x(row[0]), y(row[i + 1])]);
  pen.beginPath();
  [[left, floor], ...curve(0), [right, floor]].forEach((point) => pen.lineTo(...point));
  Object.assign(pen, { fillStyle: colour("speed"), globalAlpha: 0.1 }).fill();
  pen.globalAlpha = 1;
  LEVELS.forEach((level, i) => line(level, 1.5, curve(i)));

  const taken = [], end = now.situation[4];
  const places = [...(end === null ? [] : [[end, now.faults.includes("authority_expired") ? "Stop by here" : "End of authority", "text"]]), ...setUp.stops.map((s) => [s.position_m, s.name, "dim"])];
  for (const [position, name, shade] of places) {
    const metres = position - now.position_m, at = x(Math.max(metres, 0));
    if (metres < -5 || metres > reach) continue;
    pen.setLineDash(shade === "dim" ? [3, 4] : []);
    line(shade, shade === "dim" ? 1 : 2, [[at, 18], [at, floor]]);
    const size = pen.measureText(name).width, from = Math.max(0, Math.min(width - size, at - size / 2));
    // Beside a name that is in the way, if there is room.
    const free = [from, ...taken.flatMap(([a, b]) => (at < (a + b) / 2 ? a - size - 10 : b + 10))].find(
      (start) => start >= 0 && start + size <= width && taken.every(([a, b]) => start >= b + 9 || start + size <= a - 9));
    if (free === undefined) continue;
    taken.push([free, free + size]);
    write(name, free, 8, "left", shade);
  }
  pen.beginPath();
  pen.arc(left, y(Math.abs(now.speed_kmh)), 6, 0, 7);
  Object.assign(pen, { fillStyle: colour(acting(now) ?? "speed") }).fill();
}
