// The speedometer, the notch, the authority, the next stop and the alarms.

import { $, LEVELS, acting, cab, fill, fixed, label, make, shown, surface, tone, topSpeed } from "./draw.js";

export function showSpeed(now) {
  fill($("speed"), fixed(shown(now.speed_kmh), 1));
  fill($("limit"), fixed(shown(now.limit_kmh), 0));
  LEVELS.forEach((level, i) => fill($(level), fixed(shown(now.curves_kmh?.[i]), 1), level));
  const { add, line, write } = surface("dial"), radius = 132, top = topSpeed();
  const angle = (kmh) => Math.PI * (0.75 + 1.5 * Math.min(Math.abs(shown(kmh)) / top, 1));
  const at = (kmh, r) => [r * Math.cos(angle(kmh)), r * Math.sin(angle(kmh))];
  const arc = (colour, thick, r, from, to) => add("path", `line ${colour}`, {
    "stroke-width": thick, d: `M${at(from, r)}A${r} ${r} 0 ${+(angle(to) - angle(from) > Math.PI)} 1 ${at(to, r)}`,
  });
  arc("grid", 14, radius - 6, 0, Infinity);
  arc(acting(now) ?? (now.speed_kmh > now.limit_kmh ? "limit" : "speed"), 14, radius - 6, 0, now.speed_kmh);
  line("text", 3, [at(now.limit_kmh, radius - 14), at(now.limit_kmh, radius + 2)]);
  now.curves_kmh?.forEach((kmh, i, all) => arc(LEVELS[i], i < 2 ? 10 : 4, radius + (i < 2 ? 9 : 6), kmh, all[i + 1] ?? Infinity));
  const step = top > 200 ? 20 : 10;
  for (let mark = 0; mark <= top; mark += step) {
    const kmh = mark / cab.setUp.per_kmh;
    line("dim", 1, [at(kmh, radius - 17), at(kmh, radius - 23)]);
    if (mark % (2 * step) === 0) write(mark, ...at(kmh, radius - 38));
  }
}

// The lever's notches, from full power down. Fine steps share ten rungs a side.
export function rungs() {
  const side = (most) => Array.from({ length: most > 20 ? 10 : most }, (_, i) => (most > 20 ? Math.round(((i + 1) * most) / 10) : i + 1));
  return [...side(cab.setUp.power_notches).reverse(), 0, ...side(cab.setUp.brake_notches).map((n) => -n)];
}
export const rungOf = (notch) => (notch > 0 ? rungs().findLastIndex((n) => n >= notch) : rungs().findIndex((n) => n <= notch));

export function showNotch(now) {
  fill($("notch"), label(now.notch, now.emergency), tone(now.notch, now.emergency));
  fill($("readback"), label(now.readback, now.readback_emergency), tone(now.readback, now.readback_emergency));
  const notch = now.emergency ? -cab.setUp.brake_notches : now.notch, handle = cab.desk?.handle ?? notch;
  const lever = $("lever"), all = rungs(), [neutral, lit, at] = [0, notch, handle].map(rungOf);
  // The rungs are kept, since a finger that is on one must not lose it.
  if (lever.children.length !== all.length) lever.replaceChildren(...all.map(() => make("div", "")));
  all.forEach((n, i) => {
    const on = n && i >= Math.min(neutral, lit) && i <= Math.max(neutral, lit), rung = lever.children[i];
    const className = `${tone(n)} ${on ? "on" : ""} ${i === at ? "at" : ""}`;
    if (rung.className !== className) rung.className = className;
    fill(rung.firstChild ?? rung.appendChild(make("span", "")), label(i === at ? handle : n));
  });
  Object.assign(lever, { ariaValueNow: handle, ariaValueText: label(handle), ariaValueMin: all.at(-1), ariaValueMax: all[0] });
}

export function showAuthority(now) {
  const given = now.authority_m !== null, room = now.authority_m - now.position_m;
  const expired = now.faults.includes("authority_expired");
  fill($("room"), given ? fixed(room, Math.abs(room) < 20 ? 1 : 0) : "Clear", given && room < 0 ? "bad" : "");
  fill($("room-note"), given ? "m to the end of authority" : "to the end of the line");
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

export function showStop(now) {
  const { setUp, desk } = cab, stop = setUp.stops[now.stop], toGo = stop.position_m - now.position_m, near = Math.abs(toGo) < 20;
  const onTheWay = now.state === "held" ? !now.restrained : now.state === "standing" && !now.at_a_stop;
  const state = onTheWay ? "Standing" : setUp.state_words[now.state];
  fill($("state"), now.station || state);
  fill($("stop"), stop.name);
  fill($("to-go"), fixed(toGo, near ? 2 : 0));
  const truly = now.true_position_m === null || desk ? "" : `; truly ${fixed(stop.position_m - now.true_position_m, 2)} m`;
  fill($("to-go-note"), `m to go${near ? truly : now.place && !desk ? `, at ${now.place}` : ""}`);
  const late = cab.lateness[now.stop], due = desk ? (now.at_a_stop ? null : desk.due_in_s) : now.due_in_s;
  const sense = (seconds, places) => `${fixed(Math.abs(seconds), places)} s ${seconds < 0 ? "early" : "late"}`;
  const text =
    late !== undefined ? `Arrived ${sense(late, 1)}`
    : due === null ? ""
    : due >= 0 ? `Due in ${fixed(due, 0)} s`
    : `Overdue by ${fixed(-due, 0)} s`;
  fill($("due"), text, late === undefined && due < 0 ? "wary" : "");
  const forecast = late !== undefined || due === null ? null : desk ? desk.advice?.late_s : now.forecast_late_s;
  const onTime = Math.abs(forecast) <= 2;
  fill($("forecast"), forecast == null ? "" : `· forecast ${onTime ? "on time" : sense(forecast, 0)}`, onTime ? "good" : "wary");
}

export function showAlarms(now) {
  const names = now.faults.map((name) =>
    (name === "interlock_open" && now.reason.split("interlock_open: ")[1]) || cab.setUp.fault_words[name] || name);
  const alarms = [...(now.emergency ? ["EMERGENCY BRAKE"] : []), ...names.map((name) => name[0].toUpperCase() + name.slice(1))];
  fill($("faults"), alarms.join(" · "), now.emergency || acting(now) ? "" : "mild").hidden = !alarms.length;
}
