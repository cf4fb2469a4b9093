// The latest leg's score, beside the ATO's.

import { $, cab, fill, fixed, make, plot, shown, signed } from "./draw.js";

const FIGURES = [
  ["Stop error, m", (leg) => signed(leg.stop_error_m, 2)],
  ["Time, s", (leg) => fixed(leg.run_time_s, 1)],
  ["Energy, kWh", (leg) => fixed(leg.energy_kwh, 2)],
  ["Comfort: worst jerk, m/s³", (leg) => fixed(leg.max_jerk_mps3, 2)],
  ["Overspeed, UNIT", (leg) => fixed(shown(leg.max_overspeed_kmh), 1)],
  ["Service-brake interventions", (leg) => leg.service_brakes],
  ["Emergency brakes", (leg) => leg.emergency_brakes],
];

export function showScore(wanted = !$("score").hidden) {
  const score = cab.scores.at(-1);
  $("score").hidden = !(wanted && score);
  if ($("score").hidden) return;
  fill($("score-title"), `${score.from} to ${score.to}`);
  $("figures").replaceChildren(...FIGURES.map(([name, figure]) => {
    const row = make("tr", "");
    row.append(make("th", name.replace("UNIT", cab.setUp.speed_unit)), make("td", figure(score.driver), "speed"), make("td", score.ato ? figure(score.ato) : "–", "held"));
    return row;
  }));
  $("costs").replaceChildren(...score.costs.map((cost) => make("li", cost.text)));
  fill($("score-note"), [
    !score.costs.length && "Nothing worth naming.",
    score.target_time_s !== null && `The target time was ${score.target_time_s} s.`,
    score.driven_by_ato_m && `The ATO drove ${fixed(score.driven_by_ato_m, 0)} m of this leg for you.`,
  ].filter(Boolean).join(" "));
  const [places, own, ato = places.map(() => null)] = score.curves;
  plot("both", [places, ato.map(shown), own.map(shown)], () => ({
    scales: { x: { time: false }, y: { range: (_, least, most) => [0, most * 1.1 || 1] } },
    x: { values: (_, metres) => metres.map((m) => `${m} m`), space: 70 },
    series: [["held", 2], ["speed", 2.5, "24"]],
  }));
}
