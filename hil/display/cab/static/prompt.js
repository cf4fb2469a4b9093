// What the driver should do next. Only its last lines need the advice, which Test never gets.

import { acting, cab, fixed, label, shown } from "./draw.js";

const touch = matchMedia("(pointer: coarse)").matches;
const press = (key, button) => (touch ? `Tap ${button}` : `Press ${key}`);
const VERBS = { power: "Power", hold: "Hold", coast: "Coast", brake: "Brake" };

// Gives the headline, a hint, a colour, and the button to light.
export function prompt(now) {
  const { desk, setUp, seat } = cab, stop = setUp.stops[now.stop], toGo = stop.position_m - now.position_m;
  const again = `${press("L", "Restart leg")} to drive the leg again.`;
  const power = setUp.rig ? "Move the handle to power" : touch ? "Slide the handle up for power" : "Press ↑ for power";
  if (desk.ending) return ["Writing the report", "", "dim"];
  if (seat === "taken") return ["Another tab is driving", "This one only watches.", "dim"];
  if (seat === "free") return ["Nobody is driving", "", "wary"];
  if (!seat) return ["Watching", "To drive, open the whole address that the command printed.", "dim"];
  if (desk.over) return ["The end of the run", `${press("Enter", "Finish")} to finish and get the report. ${again}`, "good"];
  if (desk.paused) return ["Paused", `${press("P", "Resume")} to go on.`, "wary"];
  if (desk.rig_problem) return ["No handle", `The rig cannot be used: ${desk.rig_problem}.`, "bad"];
  if (now.emergency) {
    return now.speed_kmh > 0.1 ? ["Wait for the train to stop", "", "bad"] : [`${press("R", "Reset")} to release the brake`, again, "bad", "reset"];
  }
  if (now.faults.includes("hand_over_refused") && !acting(now) && !desk.automatic) {
    return ["The ATO refused", desk.doors_open ? "Close the doors first." : "It needs the handle at N, and room to stop at the mark.", "wary"];
  }
  if (desk.leaving) return [desk.doors_open ? "The doors are closing" : "Waiting for the departure time", "", "hold"];
  if (now.state === "standing") {
    const missed = now.at_a_stop && now.stop && Math.abs(toGo) > stop.tolerance_m;
    const hint = missed ? `The doors stay locked this far from the mark. ${again}`
      : desk.automatic ? "The ATO will drive."
      : desk.handle > 0 ? `The handle is at ${label(desk.handle)}, but there is no power until then.` : `Then ${power[0].toLowerCase()}${power.slice(1)}, and stop at the next mark.`;
    return [touch ? "Tap Depart" : "Press Enter to depart", hint, "good", "depart"];
  }
  if (now.state === "held" && now.restrained) return ["Wait for the signal", "The authority ends just ahead.", "held"];
  if (desk.automatic) return ["The ATO is driving", "Move the handle to take the train back.", "held"];
  if (desk.kept_notch !== null) return [`Move the handle to ${label(desk.kept_notch)}`, "The ATO's notch stays until you match it.", "wary"];
  if (desk.idle) return ["Move the handle to go on", "", "good"];
  if (now.state === "held") return [power, `${stop.name} is ${fixed(toGo, 0)} m on.`, "good"];
  if (acting(now)) return acting(now) === "warning" ? ["Brake now", "Protection is about to.", "warning"] : ["Protection is braking", "Move the handle to the brake too.", "service"];
  return desk.advice ? advised(desk.advice) : [desk.practice ? "Drive on" : "Test", `Stop at ${stop.name}${desk.practice ? "" : ", on time and on little energy"}.`, "dim"];
}

function advised({ action, notch, speed_kmh: kmh, next, in_m: metres }) {
  const speed = `${fixed(shown(kmh), 0)} ${cab.setUp.speed_unit}`, far = `${metres > 50 ? Math.round(metres / 10) * 10 : fixed(metres, 0)} m`;
  const headline = notch !== null ? (notch ? `Brake: ${label(notch)}` : "Coast")
    : { power: `Power to ${speed}`, hold: `Hold about ${speed}`, coast: "Coast", brake: `Brake to ${speed}` }[action];
  return [headline, next ? `${VERBS[next]} in ${far}` : `Stop in ${far}`, action];
}
