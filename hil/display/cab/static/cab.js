// Keeps the connection, takes the news, and has each part drawn.

import { answerIfHidden, letGo, openDesk, showDesk, withOwnHandle } from "./desk.js";
import { $, cab, fill, fixed, watchSizes } from "./draw.js";
import { showAlarms, showAuthority, showNotch, showSpeed, showStop } from "./instruments.js";
import { showScore } from "./score.js";
import { drawAhead, drawMark, drawRoute } from "./track.js";
import { SPAN_S, drawHistory, showHealth, showRule } from "./watch.js";

const SILENCE_S = 1.5, RETRY_MS = 1000;
let socket, silent = 0, drawing = false;

function send(order, value = 0, number = 0) {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify({ do: order, value, number }));
}

function showTitles() {
  const { setUp } = cab, { trains, runs, failed_before: failed } = setUp;
  document.body.classList.toggle("drives", !!setUp.drives);
  if (!setUp.run) return;
  document.title = fill($("title"), `${setUp.train} on ${setUp.route}`).textContent;
  fill($("subtitle"), [
    `${setUp.scenario} scenario${runs > 1 ? `, ${setUp.run_number} of ${runs}` : ""}`,
    trains > 1 && `train ${trains} of ${trains}`,
    `${setUp.controller} controller`,
    !setUp.drives && `${setUp.mode} mode`,
    failed?.length && `failed so far: ${failed.join(", ")}`,
  ].filter(Boolean).join(" · "));
  for (const node of document.querySelectorAll(".unit")) node.textContent = setUp.speed_unit;
  fill($("notch-kind"), setUp.mode === "shadow" ? "advised" : "commanded");
}

function showStatus() {
  const { ending } = cab, shade = ending?.passed ? "good" : "bad";
  const [text, className, stale] =
    ending ? [ending.text.split(":")[0], shade, ending.cut_short || !cab.samples.length]
    : socket.readyState === WebSocket.CONNECTING && !cab.setUp.run ? ["Connecting", "wary", true]
    : socket.readyState !== WebSocket.OPEN ? ["Disconnected", "bad", true]
    : !cab.samples.length ? ["Waiting for the run", "wary", true]
    : silent > SILENCE_S && !cab.desk?.ending ? [`No data for ${fixed(silent, 0)} s`, "bad", true]
    : ["● Live", "good", false];
  fill($("status"), text, className);
  fill($("ending"), ending?.text ?? "", shade).hidden = !ending;
  document.body.classList.toggle("stale", stale);
}

function draw() {
  const now = cab.samples.at(-1), own = cab.desk ? [showDesk] : [showRule, showHealth, drawHistory];
  drawing = false;
  showStatus();
  // Nothing of an earlier run may stand under this one's title.
  document.querySelector("main").style.visibility = $("messages").style.visibility = now ? "" : "hidden";
  if (!now) return;
  for (const part of [showAlarms, ...own, showNotch, showAuthority, showStop, showSpeed, drawRoute, drawAhead, drawMark]) part(now);
}

function redraw() {
  if (!drawing) requestAnimationFrame(draw);
  drawing = true;
}

function take(news) {
  if (news.set_up) {
    Object.assign(cab, { setUp: news.set_up, samples: [], ahead: [] });
    $("faults").hidden = true;
    showTitles();
  }
  const from = news.samples.at(-1)?.t_s - (cab.setUp.drives ? 0 : SPAN_S);
  if (news.samples.length) cab.samples = cab.samples.concat(news.samples).filter((sample) => sample.t_s >= from);
  const scored = news.scores?.length > cab.scores.length && cab.samples.at(-1)?.at_a_stop;
  Object.assign(cab, {
    ending: news.ending, lateness: news.lateness_s, ahead: news.ahead ?? cab.ahead, seat: news.seat,
    desk: withOwnHandle(news.desk), scores: news.scores ?? cab.scores,
  });
  silent = news.silent_s;
  if (news.scores) showScore(!!scored);
  // The server ends with the run, so the tab keeps the ending for a reload.
  if (cab.ending) sessionStorage.setItem("ended", JSON.stringify({ ...cab, samples: cab.samples.slice(-1200) }));
  else if (news.set_up) sessionStorage.removeItem("ended");
  redraw();
}

function connect() {
  socket = new WebSocket(`ws://${location.host}/socket?${new URLSearchParams({ token: location.hash.slice(1) })}`);
  socket.onmessage = ({ data }) => {
    take(JSON.parse(data));
    send("next");
    answerIfHidden();
  };
  socket.onclose = () => {
    letGo();
    redraw();
    setTimeout(connect, RETRY_MS);
  };
}

Object.assign(cab, JSON.parse(sessionStorage.getItem("ended")));
connect();
openDesk(send, redraw);
showTitles();
showScore(!!cab.ending);
watchSizes(() => {
  redraw();
  showScore();
});
addEventListener("hashchange", () => location.reload());
navigator.serviceWorker?.register("reload.js").catch(() => {});
