// What the page says of the present: the header, the alarms, the numbers and the forecast.

import { byId, capital, countdown, length, listed, make, say, UNKNOWN } from "./text.js";

const MODES = { shadow: "SHADOW: no tones", advise: "Advise mode", treat: "Treat mode" };
const QUALITIES = {
  good: "Good signal",
  absent: "Not sent",
  gap: "No signal",
  frozen: "Flat signal",
  clipped: "Clipped",
  noisy: "Noisy",
};
const WITNESSES = { ppg: "by pleth", monitor_hr: "monitor", monitor_pulse: "pulse" };
const PROVEN = "better than chance";
const PROOFS = {
  unproven: "UNPROVEN on this infant",
  [PROVEN]: "Beats chance on this infant",
  "no better than chance": "NO BETTER than chance",
};
const DOUBTS = {
  no_signal: "There was no signal for a long time.",
  restart: "The box has been off.",
  monitor: "The monitor has changed its patient.",
  admission_failed: "An admission could not be saved.",
};
const NO_ALARM = {
  live: "No alarms",
  blind: "Not watching the infant",
  empty: "Not watching: no infant is admitted",
  lost: "Alarms unknown",
};
const LONG_ALARM = 24; // letters
const SHOWN_PAUSE_S = 5;

// `link` is "live", "blind" (the box runs but gets no waves), "empty" or "lost" (no word from its
// loop). `limits` are the box's own, or null until it has given them.
export function show(feed, limits, link, why, ageS) {
  document.body.dataset.link = "lost"; // and so it stays if anything below should fail
  const status = feed?.status.link ? feed.status : null; // it has no more while starting
  const known = link === "lost" ? null : status;
  say("stale-title", link === "live" ? "" : `NO DATA${ageS === null ? "" : ` for ${length(ageS)}`}`);
  say("stale-why", why);
  showAlarms(known, link);
  showVitals(link === "live" ? feed.vitals : null, status, limits);
  showOutputs(known);
  showInfant(known);
  showWarning(known, link === "live");
  if (status) {
    showHeader(status);
    showScores(status, feed.outlook, link === "live");
  }
  document.body.dataset.link = link;
}

function showHeader(status) {
  const { cot, infant, mode } = status;
  document.body.dataset.mode = mode;
  document.title = cot ? `${cot}: Cotside` : "Cotside";
  say("cot", cot ?? "");
  say("code", infant ?? (status.stay ? `Stay ${status.stay.split("-")[0]}` : ""));
  say("mode", MODES[mode]);
  const outputs = status.outputs === "simulated" && mode !== "shadow";
  const simulated = [status.simulated && "DATA", outputs && "OUTPUTS"].filter(Boolean);
  say("simulated", simulated.length ? `SIMULATED ${simulated.join(" + ")}` : "");
}

function showInfant(status) {
  const doubt = status?.infant_in_doubt;
  document.body.classList.toggle("in-doubt", Boolean(doubt));
  say("doubt-question", `Is this still ${status?.infant ?? "the same infant"}?`);
  say("doubt-why", DOUBTS[doubt] ?? "");
  const unwatched = "The monitor shows a patient, whom this box is NOT watching. Admit to begin.";
  const quiet = "Nothing is recorded and no alarm sounds until an infant is admitted.";
  say("empty-why", status?.monitor_in_use ? unwatched : quiet);
  byId("empty").classList.toggle("unwatched", Boolean(status?.monitor_in_use));
  const nobody = status ? "The cot is empty" : "The box does not answer";
  say("infant-title", status?.stay ? (status.infant ?? "No study code") : nobody);
  say("infant-stay", status?.stay ? `Stay ${status.stay}, ${length(status.duration_s)} so far.` : "");
}

function describeAlarm(alarm, status) {
  const unproven = alarm.condition === "forecast" && status.forecasts.event?.verdict !== PROVEN;
  return {
    text: alarm.text + (unproven ? " (unproven)" : ""),
    state: (alarm.latched && "ended") || (alarm.silenced && "silenced"),
    note: listed([
      `${alarm.priority.toUpperCase()} priority`,
      alarm.latched && "ended: press Silence",
      alarm.silenced && "silenced",
      status.mode === "shadow" && "not sounded",
    ]),
    priority: alarm.priority,
    look: alarm.latched || status.mode === "shadow" ? "outline" : "active",
  };
}

let shownAlarms = "";

function showAlarms(status, link) {
  const raised = status?.alarms ?? [];
  const standsSevere = (plain) =>
    raised.some((each) => each.condition === `${plain.condition}_severe` && !each.latched);
  const alarms = raised
    .filter((each) => !standsSevere(each))
    .sort((one, other) => one.latched - other.latched) // what is happening now comes first
    .map((each) => describeAlarm(each, status));
  const key = JSON.stringify([alarms, link]);
  if (key === shownAlarms) return;
  shownAlarms = key;

  const [first, ...others] = alarms;
  const headline = byId("headline");
  const alarm = say("alarm", first?.text ?? NO_ALARM[link]);
  alarm.classList.toggle("long", first?.text.length > LONG_ALARM);
  say("alarm-note", first?.note ?? "");
  for (const name of ["priority", "look"]) {
    if (first) headline.dataset[name] = first[name];
    else delete headline.dataset[name];
  }

  const chips = others.map(({ text, state, priority, look }) => {
    const chip = make("span", state ? `${text} (${state})` : text);
    Object.assign(chip.dataset, { priority, look });
    return chip;
  });
  byId("others").replaceChildren(...chips);
}

function showNumber(name, value, past, farPast) {
  const priority = value !== null && ((farPast && "high") || (past && "medium"));
  for (const id of [name, `${name}-glance`]) {
    const { dataset } = say(id, value ?? UNKNOWN);
    if (priority) dataset.priority = priority;
    else delete dataset.priority;
  }
}

function showVitals(vitals, status, limits) {
  const { heart_rate_bpm: bpm = null, spo2_pct: pct = null, no_breath_s: pauseS } = vitals ?? {};
  const limit = limits ?? {};
  showNumber("heart", bpm, bpm < limit.bradycardia_bpm, bpm < limit.severe_bradycardia_bpm);
  showNumber("spo2", pct, pct < limit.desaturation_pct, pct < limit.severe_desaturation_pct);
  const breaths = vitals?.breaths_per_min ?? null;
  showNumber("breaths", breaths, pauseS >= limit.apnea_s, pauseS >= limit.severe_apnea_s);
  say("heart-unit", WITNESSES[vitals?.heart_rate_source] ?? "/min");
  const news = {
    ppg: vitals?.moving && "Movement",
    resp:
      (pauseS >= SHOWN_PAUSE_S && `No breath ${pauseS} s`) ||
      (status?.under_way.periodic_breathing && "Periodic"),
  };
  for (const name of ["ecg", "ppg", "resp"]) {
    const quality = vitals?.quality[name];
    const text = (quality === "good" && news[name]) || (QUALITIES[quality] ?? "");
    say(`${name}-quality`, text).classList.toggle("fine", text === QUALITIES.good);
  }
}

function mattressWords(status) {
  if (!status) return "Mattress unknown";
  if (status.study.blind) return "Blinded study";
  const { on, left_s: leftS, wait_s: waitS } = status.mattress;
  if (on) return `Mattress ON ${countdown(leftS)}`;
  const resting = status.mode === "treat" && status.stay && waitS;
  return resting ? `Mattress rests ${countdown(waitS)}` : "Mattress off";
}

function showOutputs(status) {
  say("mattress", mattressWords(status)).classList.toggle("on", Boolean(status?.mattress.on));
  const { care_left_s: careS = 0, silence_left_s: silenceS = 0 } = status ?? {};
  say("care", careS ? `End care\n${countdown(careS)}` : "Care").ariaPressed = careS > 0;
  say("silence", silenceS ? `Silenced\n${countdown(silenceS)}` : "Silence").ariaPressed = silenceS > 0;
}

// No forecast is certain, so none is rounded to 0% or 100%.
const percent = (chance) => (chance < 0.005 ? "under 1%" : `${Math.min(Math.round(100 * chance), 99)}%`);

// Until the warning may sound, its probability is one more unproven score, and is not shown here.
function warningWords(forecast, live) {
  if (!forecast) return ["Unknown", ""];
  if (forecast.failed) return ["Failed, and off", "Alarms for events still work."];
  if (!forecast.drives_outputs) {
    const lost = ["lapsed", "demoted"].includes(forecast.trust);
    const why = lost ? "It stopped beating chance" : "It is not yet proven";
    return ["Not in use", `${why} on this infant. Alarms for events still work.`];
  }
  if (!live || forecast.probability === null) return ["None just now", "It pauses for events, care and poor signal."];
  const chance = percent(forecast.probability);
  if (!forecast.warning) return ["No warning", `Chance of an event in the next 5 min: ${chance}`];
  return [`▲ ${chance} in next 5 min`, capital(listed(forecast.reasons))];
}

function showWarning(status, live) {
  const forecast = status?.forecasts.event;
  const [state, why] = warningWords(forecast, live);
  say("warning-state", state);
  say("warning-why", why);
  const doubtful = forecast?.drives_outputs && forecast.verdict !== PROVEN;
  say("warning-proof", doubtful ? "UNPROVEN here" : "");
  byId("warning").classList.toggle("raised", state.startsWith("▲"));
}

function showScores(status, outlook, live) {
  for (const name of ["event", "apnea", "bradycardia"]) {
    const record = status.forecasts[name];
    const risk = (live ? status.risk[name] : null) ?? null;
    const written = name === "event" ? percent(risk) : risk?.toFixed(2);
    say(`${name}-risk`, risk === null ? UNKNOWN : written);
    const proof = say(`${name}-proof`, record?.failed ? "FAILED, and off" : PROOFS[record?.verdict] ?? "");
    proof.classList.toggle("doubtful", record?.failed || record?.verdict !== PROVEN);
  }
  const horizons = [3, 6, 9].map((hours) => `${hours} h ${outlook?.[`risk_${hours}h`]}`);
  say("outlook", `Bradycardia outlook, untested: ${outlook ? listed(horizons) : "none yet"}`);
  say("model", `Model ${status.model.version}, trained on ${status.model.provenance} infants`);
}
