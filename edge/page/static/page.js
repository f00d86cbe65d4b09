// Polls the box, keeps the histories, and judges by its own clock whether they are fresh.

import { Sweep } from "./sweep.js";
import { drawTrend, HOUR_S } from "./trend.js";
import { show } from "./words.js";

const FEED_VERSION = 1;
const POLL_MS = 500;
const GIVE_UP_MS = 5000;
const CHECK_MS = 100;
const FRAME_MS = 50;
const STALE_S = 2.7; // with CHECK_MS, under 3 s
// Waves come a second at a time, so a smooth sweep has to run behind them.
const MOST_LAG_S = 1.7;

const sweeps = { ecg: new Sweep("ecg", 6), ppg: new Sweep("ppg", 6), resp: new Sweep("resp", 30) };
let feed = null;
let asked = null; // when `feed` was asked for: it cannot be newer than that
let points = [];
let sweptS = 0;
let shown = "";

const moment = () => ({ steadyMs: performance.now(), wallMs: Date.now() });

// The steady clock stops while a tablet sleeps, and the wall clock can be set back.
function secondsSince(then) {
  return Math.max(performance.now() - then.steadyMs, Date.now() - then.wallMs) / 1000;
}

function judge() {
  if (!feed) return ["lost", "Waiting for the box.", null];
  const sinceS = secondsSince(asked);
  const ageS = feed.waves_age_s === null ? null : feed.waves_age_s + sinceS;
  const monitor = "Watch the patient monitor.";
  if (feed.loop_age_s + sinceS > STALE_S) {
    const why = sinceS > 1.2 ? "The box does not answer." : "The box has stalled.";
    return ["lost", `${why} ${monitor}`, ageS];
  }
  if (feed.loop_age_s === null) return ["lost", "The box is starting.", null];
  if (ageS !== null && ageS <= STALE_S) return ["live", "", null];
  return ["blind", feed.status.link.advice ?? "No waves are coming from the monitor.", ageS];
}

function check() {
  const [link, why, ageS] = judge();
  const key = [link, why, Math.floor(ageS), asked?.steadyMs].join();
  if (key !== shown) show(feed, link, why, ageS);
  shown = key;
}

function take(next, began) {
  const anew = next.run !== feed?.run;
  if (anew) {
    Object.values(sweeps).forEach((sweep) => sweep.clear());
    points = [];
  }
  [feed, asked] = [next, began];
  const endS = next.end_ms / 1000;
  for (const { waves, beats_s: beatsS, breaths_s: breathsS } of next.pieces) {
    sweeps.ecg.add(waves.ecg, beatsS);
    sweeps.ppg.add(waves.ppg, []);
    sweeps.resp.add(waves.resp, breathsS);
  }
  if (next.pieces.length) {
    sweeps.ecg.settle(endS, next.vitals?.heart_rate_bpm === 0);
    sweeps.ppg.settle(endS, next.vitals?.heart_rate_bpm === 0);
    sweeps.resp.settle(endS, next.vitals?.no_breath_s >= 3);
  }
  points = [...points, ...next.points].filter((point) => point.t_s > endS - HOUR_S);
  check();
  if (anew || next.points.length) redraw();
}

function redraw() {
  Object.values(sweeps).forEach((sweep) => sweep.draw(sweptS));
  drawTrend(document.getElementById("trend"), points, (feed?.end_ms ?? 0) / 1000);
}

async function poll() {
  const began = moment();
  const cursor = `run=${feed?.run ?? ""}&after_ms=${feed?.end_ms ?? 0}`;
  const next = await fetch(`live.json?${cursor}`, { signal: AbortSignal.timeout(GIVE_UP_MS) })
    .then((reply) => reply.json())
    .catch(() => null); // with no answer, `check` goes on counting from the last one
  setTimeout(poll, Math.max(POLL_MS - (performance.now() - began.steadyMs), 50));
  if (next?.version === FEED_VERSION) take(next, began);
  else if (next) window.location.reload();
}

let framedMs = 0;

function frame(nowMs) {
  requestAnimationFrame(frame);
  if (!feed || nowMs - framedMs < FRAME_MS) return;
  const endS = feed.end_ms / 1000;
  const nextS = Math.min(Math.max(sweptS + (nowMs - framedMs) / 1000, endS - MOST_LAG_S), endS);
  framedMs = nowMs;
  if (nextS === sweptS) return;
  sweptS = nextS;
  Object.values(sweeps).forEach((sweep) => sweep.draw(sweptS));
}

new ResizeObserver(redraw).observe(document.getElementById("trend"));
document.addEventListener("visibilitychange", check);
setInterval(check, CHECK_MS);
requestAnimationFrame(frame);
poll();
