// Polls the box, keeps the histories, and judges by its own clock whether they are fresh.

import { showEvents, showLastEvent, showShifts } from "./chart.js";
import { follow, openStrip } from "./controls.js";
import { drawRanks, HOUR_S } from "./scores.js";
import { go } from "./screens.js";
import { Sweep } from "./sweep.js";
import { all, byId, say } from "./text.js";
import { drawTrends } from "./trend.js";
import { show } from "./words.js";

const FEED_VERSION = 2;
const POLL_MS = 500;
const GIVE_UP_MS = 5000;
const CHART_POLL_MS = 3000;
const CHART_GIVE_UP_MS = 60_000;
const BEHIND_S = 120; // the stay's files are written every 30 s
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
let setup = null; // the box's limits, and whether this screen may use the controls
let chart = null;
let charted = null; // when `chart` came
let chartAsks = 0;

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
  if (feed.status.state === "empty") return ["empty", "", null];
  if (ageS !== null && ageS <= STALE_S) return ["live", "", null];
  return ["blind", feed.status.link.advice ?? "No waves are coming from the monitor.", ageS];
}

function check() {
  const [link, why, ageS] = judge();
  const key = [link, why, Math.floor(ageS), asked?.steadyMs].join();
  if (key === shown) return;
  show(feed, setup?.limits, link, why, ageS);
  follow(link === "lost" ? null : feed.status, setup?.view_only);
  const lagS = chart && Math.max(feed.status.duration_s - chart.duration_s, secondsSince(charted));
  const behind = link === "lost" || lagS > BEHIND_S;
  document.body.classList.toggle("behind", behind);
  const unchecked = feed?.status.clock?.synchronised === false ? "?" : "";
  say("time", chart && !behind ? chart.trend.times.at(-1) + unchecked : "");
  shown = key;
}

function take(next, began) {
  const anew = next.run !== feed?.run;
  if (anew) {
    Object.values(sweeps).forEach((sweep) => sweep.clear());
    points = [];
  }
  const moved = anew || next.status.stay !== feed.status.stay;
  [feed, asked] = [next, began];
  if (moved) {
    [setup, chart] = [null, null];
    showChart();
    fetchChart();
  }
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
  drawRanks(byId("ranks"), points, (feed?.end_ms ?? 0) / 1000, feed?.status.study?.blind);
}

function showChart() {
  showLastEvent(chart);
  showShifts(chart);
  showEvents(chart, byId("significant").ariaPressed === "true", openStrip);
  drawTrends(chart, setup?.limits);
}

// Null if the box does not answer, or refuses.
function fetchJson(address, giveUpMs) {
  return fetch(address, { signal: AbortSignal.timeout(giveUpMs) })
    .then((reply) => (reply.ok ? reply.json() : null))
    .catch(() => null);
}

async function fetchChart() {
  const ask = ++chartAsks;
  setup ??= await fetchJson("screen.json", GIVE_UP_MS);
  say("view-only", setup?.view_only ?? "");
  const stay = feed?.status.stay;
  const next = stay && (await fetchJson(`chart.json?stay=${stay}`, CHART_GIVE_UP_MS));
  if (!next || ask !== chartAsks) return; // a later ask may be about another infant
  [chart, charted] = [next, moment()];
  showChart();
}

async function pollChart() {
  await fetchChart().finally(() => setTimeout(pollChart, CHART_POLL_MS));
}

async function poll() {
  const began = moment();
  const cursor = `run=${feed?.run ?? ""}&after_ms=${feed?.end_ms ?? 0}`;
  // With no answer, `check` goes on counting from the last one.
  const next = await fetchJson(`live.json?${cursor}`, GIVE_UP_MS);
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

const sizes = new ResizeObserver(() => {
  redraw();
  drawTrends(chart, setup?.limits);
});
all("canvas").forEach((canvas) => sizes.observe(canvas));
byId("last").addEventListener("click", () =>
  chart?.last_event ? openStrip(chart.last_event) : go("events"),
);
byId("significant").addEventListener("click", ({ target }) => {
  target.ariaPressed = target.ariaPressed !== "true";
  showChart();
});
document.addEventListener("acted", fetchChart);
document.addEventListener("visibilitychange", check);
setInterval(check, CHECK_MS);
requestAnimationFrame(frame);
poll();
pollChart();
