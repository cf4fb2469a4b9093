// The controls: keyboard, mouse, touch and gamepad all give the same few orders.

import { $, cab, fill } from "./draw.js";
import { rungOf, rungs, showNotch } from "./instruments.js";
import { prompt } from "./prompt.js";
import { showScore } from "./score.js";

const ALIVE_MS = 200, PAD_MS = 20, PAD_REPEAT_MS = 220;
const KEYS = {
  arrowup: ["up"], w: ["up"], arrowdown: ["down"], s: ["down"], n: ["handle", 0], enter: ["depart"], d: ["doors"],
  " ": ["emergency"], r: ["reset"], a: ["ato"], p: ["pause"], l: ["restart"], c: ["score"], i: ["instructor"],
  1: ["speed", 1], 2: ["speed", 2], 4: ["speed", 4],
};
// By their numbers in the standard layout.
const PAD = { 0: ["depart"], 1: ["emergency"], 2: ["doors"], 3: ["reset"], 4: ["ato"], 5: ["handle", 0], 9: ["pause"], 12: ["up"], 13: ["down"] };
const repeats = (order) => order === "up" || order === "down";
const drives = () => cab.seat === "yours" && cab.desk && cab.samples.length && !cab.ending;

let send, redraw, moved = { number: 0, handle: 0 };

function moveTo(handle, order = "handle") {
  if (cab.setUp.rig) return order === "ato" && send(order);
  if (order === "handle" && handle === cab.desk.handle) return;
  moved = { number: Math.max(moved.number, cab.desk.number) + 1, handle };
  send(order, handle, moved.number);
  cab.desk = withOwnHandle(cab.desk);
  showNotch(cab.samples.at(-1)); // Drawing everything would hold up the controller's answer.
}

function act(order, value = 0) {
  if (order === "score") return showScore($("score").hidden);
  if (order === "claim") return send(order);
  if (!drives()) return;
  const { desk } = cab;
  const way = order === "up" ? 1 : -1, within = (notch) => Math.max(rungs().at(-1), Math.min(rungs()[0], notch));
  if (repeats(order)) moveTo(value ? within(desk.handle + way) : rungs()[rungOf(desk.handle) - way] ?? desk.handle);
  else if (order === "handle") moveTo(value);
  // Any move of the handle takes the train back, and this one releases no brake.
  else if (order === "ato") desk.automatic ? moveTo(Math.min(cab.samples.at(-1).notch, -1)) : moveTo(0, "ato");
  else if (order === "pause") send(order, +!desk.paused);
  else if (order === "instructor") $("instructor").hidden = !$("instructor").hidden;
  else if (order === "depart" && desk.over) send("end");
  else send(order, value);
  if (order === "depart" && !desk.over) showScore(false);
  if (order === "instructor") redraw();
}

function onKey(event) {
  const found = KEYS[event.key.toLowerCase()];
  if (!found || !cab.desk || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "Enter" && event.target.closest("button")) return;
  event.preventDefault();
  // With Shift, a handle that has more notches than rungs moves by one notch.
  if (repeats(found[0])) act(found[0], +event.shiftKey);
  else if (!event.repeat) act(...found);
}

function onButton(event) {
  const button = event.target.closest("button");
  if (!button) return;
  const { do: order, value = 0, incident, undo } = button.dataset;
  act(order ?? (cab.desk.incidents.includes(incident) ? undo : incident), +value);
  if (event.detail) button.blur(); // Or Enter would press it again.
}

function onLever(event) {
  const lever = $("lever"), { top, height } = lever.getBoundingClientRect(), all = rungs();
  if (event.type === "pointerdown") lever.setPointerCapture(event.pointerId);
  if (!lever.hasPointerCapture(event.pointerId)) return;
  act("handle", all[Math.max(0, Math.min(all.length - 1, Math.floor(((event.clientY - top) / height) * all.length)))]);
}

const downSince = {};
function readPads() {
  const pads = navigator.getGamepads().filter(Boolean), now = performance.now();
  for (const [number, found] of Object.entries(PAD)) {
    const lean = { up: -1, down: 1 }[found[0]];
    if (!pads.some((pad) => pad.buttons[number]?.pressed || pad.axes[1] * lean > 0.6)) delete downSince[number];
    else if (!downSince[number] || (lean && now - downSince[number] > PAD_REPEAT_MS)) {
      downSince[number] = now;
      act(...found);
    }
  }
}

export function openDesk(sends, redraws) {
  [send, redraw] = [sends, redraws];
  addEventListener("keydown", onKey);
  addEventListener("click", onButton);
  for (const type of ["pointerdown", "pointermove"]) $("lever").addEventListener(type, onLever);
  addEventListener("gamepadconnected", () => setInterval(readPads, PAD_MS), { once: true });
  setInterval(() => drives() && send("alive"), ALIVE_MS);
  // A browser slows the timers of a tab that is out of sight, which would trip the brake.
  document.addEventListener("visibilitychange", () => document.hidden && drives() && !cab.desk.idle && !cab.desk.paused && send("hidden"));
}

// Messages still come to such a tab, so it answers those to show that it has not been closed.
export const answerIfHidden = () => document.hidden && drives() && send("alive");

// The handle stays under the hand until the desk has caught up with it.
export const withOwnHandle = (desk) => (desk && desk.number < moved.number ? { ...desk, handle: moved.handle } : desk);
export const letGo = () => (moved = { number: 0, handle: 0 });

export function showDesk(now) {
  const { desk } = cab, [headline, hint, shade, next] = prompt(now);
  fill($("advice"), headline);
  fill($("hint"), hint);
  Object.assign($("prompt"), { className: `driving ${shade}`, hidden: !!cab.ending });
  const on = {
    practice: (value) => desk.practice === !!value, speed: (value) => desk.speed === value, pause: () => desk.paused,
    instructor: () => !$("instructor").hidden, doors: () => desk.doors_open, ato: () => desk.automatic,
  };
  const useless = { practice: !cab.setUp.may_practise, doors: !desk.doors_released, up: cab.setUp.rig, down: cab.setUp.rig };
  for (const button of document.querySelectorAll("nav button, #instructor button, #buttons button, #controller button")) {
    const { do: order, value, incident } = button.dataset;
    button.ariaPressed = incident ? desk.incidents.includes(incident) : on[order]?.(+value) ?? null;
    button.disabled = !drives() || !!useless[order];
    button.classList.toggle("next", !!next && order === next);
  }
  $("pause").firstChild.data = desk.paused ? "Resume" : "Pause";
  $("ato").firstChild.firstChild.data = desk.automatic ? "Take back" : "Hand to ATO";
  $("claim").hidden = cab.seat !== "free" || !!cab.ending;
  $("plan-key").hidden = !desk.practice;
}
