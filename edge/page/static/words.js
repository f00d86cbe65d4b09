// Everything that the page says. Text only ever goes in as textContent.

const MODES = {
  shadow: "SHADOW MODE: no tones, no mattress",
  advise: "Advise mode",
  treat: "Treat mode",
};
const QUALITIES = {
  good: "Good signal",
  absent: "Not sent",
  gap: "No signal",
  frozen: "Flat signal",
  clipped: "Clipped",
  noisy: "Noisy",
};
const PROOFS = {
  unproven: "UNPROVEN on this infant",
  "better than chance": "Beats chance on this infant",
  "no better than chance": "NO BETTER than chance",
};
const PROVEN = "better than chance";
const UNKNOWN = "– –";
const LONG_ALARM = 24; // letters
const SHOWN_PAUSE_S = 5;

const byId = (id) => document.getElementById(id);

// Leaves unchanged text alone, or a screen reader would say an alarm again at every poll.
function say(id, text) {
  const element = byId(id);
  if (element.textContent !== String(text)) element.textContent = text;
  return element;
}

function span(text, className = "") {
  return Object.assign(document.createElement("span"), { textContent: text, className });
}

function clock(seconds) {
  const whole = Math.ceil(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

function length(seconds) {
  const minutes = Math.floor(seconds / 60);
  if (minutes >= 60) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  return minutes ? `${minutes} min` : `${Math.floor(seconds)} s`;
}

// `link` is "live", "blind" (the box runs but gets no waves) or "lost" (no word from its loop).
export function show(feed, link, why, ageS) {
  document.body.dataset.link = "lost"; // and so it stays if anything below should fail
  const status = feed?.status.link ? feed.status : null; // it has no more while starting
  const known = link === "lost" ? null : status;
  say("stale-title", link === "live" ? "" : `NO DATA${ageS === null ? "" : ` for ${length(ageS)}`}`);
  say("stale-why", why);
  showAlarms(known, link);
  showVitals(link === "live" ? feed.vitals : null, status);
  showMattress(known);
  showOutlook(feed?.outlook);
  if (status) {
    showHeader(status);
    showForecasts(status, link === "live");
  }
  document.body.dataset.link = link;
}

function showHeader(status) {
  const { mode, model, care_left_s: careS, silence_left_s: silenceS } = status;
  document.body.dataset.mode = mode;
  say("mode", MODES[mode]);
  const simulated = [
    status.simulated && "DATA",
    status.outputs === "simulated" && mode !== "shadow" && "OUTPUTS",
  ].filter(Boolean);
  say("simulated", simulated.length ? `SIMULATED ${simulated.join(" + ")}` : "");
  say("care", careS ? `Care ${clock(careS)}` : "");
  say("silence", silenceS ? `Silenced ${clock(silenceS)}` : "");
  say("stay", `Stay ${status.stay.split("-")[0]}, ${length(status.duration_s)}`);
  say("model", `Model ${model.version}, trained on ${model.provenance} infants`);
}

function describeAlarm(alarm, status) {
  const driving = Object.values(status.forecasts).filter((each) => each.drives_outputs);
  const unproven = alarm.condition === "forecast" && driving.some((e) => e.verdict !== PROVEN);
  const notes = [
    alarm.latched && "ended: press Silence",
    alarm.silenced && "silenced",
    status.mode === "shadow" && "not sounded",
  ].filter(Boolean);
  return {
    text: alarm.text + (unproven ? " (unproven)" : ""),
    state: (alarm.latched && "ended") || (alarm.silenced && "silenced"),
    notes,
    priority: alarm.priority,
    look: alarm.latched || status.mode === "shadow" ? "outline" : "active",
  };
}

let shownAlarms = "";

function showAlarms(status, link) {
  const all = status?.alarms ?? [];
  const standsSevere = (plain) =>
    all.some((each) => each.condition === `${plain.condition}_severe` && !each.latched);
  const alarms = all.filter((each) => !standsSevere(each)).map((e) => describeAlarm(e, status));
  const key = JSON.stringify([alarms, link]);
  if (key === shownAlarms) return;
  shownAlarms = key;

  const [first, ...others] = alarms;
  const headline = byId("headline");
  const none = { live: "No alarms", blind: "Not watching the infant", lost: "Alarms unknown" };
  say("alarm", first?.text ?? none[link]).classList.toggle("long", first?.text.length > LONG_ALARM);
  const priority = first && `${first.priority.toUpperCase()} priority`;
  say("alarm-note", first ? [priority, ...first.notes].join(", ") : "");
  for (const name of ["priority", "look"]) {
    if (first) headline.dataset[name] = first[name];
    else delete headline.dataset[name];
  }

  const chips = others.map(({ text, state, priority, look }) => {
    const chip = span(state ? `${text} (${state})` : text);
    Object.assign(chip.dataset, { priority, look });
    return chip;
  });
  byId("others").replaceChildren(...chips);
}

function showVitals(vitals, status) {
  say("heart", vitals?.heart_rate_bpm ?? UNKNOWN);
  say("spo2", vitals?.spo2_pct ?? UNKNOWN);
  say("breaths", vitals?.breaths_per_min ?? UNKNOWN);
  const borrowed = vitals?.heart_rate_source === "monitor" && vitals.heart_rate_bpm !== null;
  say("heart-unit", borrowed ? "monitor" : "/min");
  const news = {
    ppg: vitals?.moving && "Movement",
    resp:
      (vitals?.no_breath_s >= SHOWN_PAUSE_S && `No breath ${vitals.no_breath_s} s`) ||
      (status?.under_way.periodic_breathing && "Periodic"),
  };
  for (const name of ["ecg", "ppg", "resp"]) {
    const quality = vitals?.quality[name];
    const text = (quality === "good" && news[name]) || (QUALITIES[quality] ?? "");
    say(`${name}-quality`, text).classList.toggle("fine", text === QUALITIES.good);
  }
}

function showForecasts(status, live) {
  const trusted = Object.values(status.forecasts).some((each) => each.drives_outputs);
  const use = trusted && status.mode !== "shadow" ? "" : " They start no tone or mattress.";
  say("forecast-note", `Ranks from 0 to 1, not probabilities.${use}`);
  for (const name of ["apnea", "bradycardia", "fusion"]) {
    const record = status.forecasts[name];
    byId(name).hidden = !record;
    if (!record) continue;
    const risk = live ? status.risk[name] : null;
    const written = name === "fusion" ? `${Math.round(100 * risk)}%` : risk?.toFixed(2);
    say(`${name}-risk`, risk === null ? UNKNOWN : written);
    byId(name).classList.toggle("warning", live && `forecast ${name}` in status.under_way);
    const proof = say(`${name}-proof`, record.failed ? "FAILED, and off" : PROOFS[record.verdict]);
    proof.classList.toggle("doubtful", record.failed || record.verdict !== PROVEN);
  }
}

function mattressWords(status) {
  if (!status) return ["Unknown", ""];
  const { on, left_s: leftS, wait_s: waitS } = status.mattress;
  if (on) return ["ON", `${clock(leftS)} left`];
  if (status.mode !== "treat") return ["Off", `in ${status.mode} mode`];
  if (status.care_left_s) return ["Off", "during care"];
  return ["Off", waitS ? `resting ${clock(waitS)}` : ""];
}

function showMattress(status) {
  const [state, note] = mattressWords(status);
  say("mattress-state", state);
  say("mattress-note", note);
  byId("mattress").classList.toggle("on", state === "ON");
}

let shownOutlook;

function showOutlook(outlook) {
  const risks = [3, 6, 9].map((hours) => [hours, outlook?.[`risk_${hours}h`]]);
  if (String(risks) === shownOutlook) return;
  shownOutlook = String(risks);
  const cell = ([hours, risk]) => span(`${hours} h\n${risk === "unknown" ? "?" : risk}`, risk);
  byId("horizons").replaceChildren(...(outlook ? risks.map(cell) : ["After the first hour"]));
}
