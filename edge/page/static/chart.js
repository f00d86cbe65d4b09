// What a nurse charts: the last event, the shift's counts, and the list of events and notes.

import { byId, capital, length, listed, make, say } from "./text.js";

const COUNTS = { apneas: "Apneas", bradycardias: "Bradycardias", desaturations: "Desaturations" };

const seconds = (value) => `${Math.round(value)} s`;
const lasted = (event) => (event.cut_short ? "at least " : "") + seconds(event.length_s);
const severity = (event) => (event.under_way ? "under way" : event.severity);

function nadirs({ nadir_heart_rate_bpm: bpm, nadir_spo2_pct: pct }) {
  return listed([
    bpm !== null && `heart ${Math.round(bpm)}`,
    pct !== null && `SpO₂ ${Math.round(pct)}%`,
  ]);
}

export function showLastEvent(chart) {
  const event = chart?.last_event;
  const watchedS = event ? 0 : chart?.watched_s;
  say("last-note", event ? listed([severity(event), event.in_care && "in care", event.review]) : "");
  const none = watchedS ? "None seen" : "Not assessed";
  const title = say("last-title", event ? `${event.time} ${capital(event.title)}` : none);
  title.classList.toggle("long", title.textContent.length > 26);
  const over = event && !event.under_way;
  const pause = over && event.longest_pause_s !== null && `no breath ${seconds(event.longest_pause_s)}`;
  const watched = watchedS ? `Watched for ${length(watchedS)} of the last 24 h` : "";
  say("last-length", over ? listed([`Lasted ${lasted(event)}`, pause]) : watched);
  say("last-nadirs", over && nadirs(event) ? `Lowest ${nadirs(event)}` : "");
}

// The shift before stands beside this one, since it is charted and handed over after its end.
export function showShifts(chart) {
  const shifts = chart?.shifts ?? [];
  const row = (title, cell, name = "td") => {
    const line = make("tr");
    line.append(make("th", title), ...shifts.map((each, n) => make(name, cell(each, n))));
    return line;
  };
  const counts = shifts.some((each) => each.asystoles) ? { asystoles: "Asystoles", ...COUNTS } : COUNTS;
  const hours = (s) => (s < 3600 ? length(s) : `${(s / 3600).toFixed(1)} h`);
  const table = make("table");
  table.append(
    row("Shift from", (shift, n) => (n ? "before" : shift.from), "th"),
    ...Object.entries(counts).map(([key, title]) => row(title, (shift) => shift[key] ?? "n/a")),
    row("Watched", (shift) => hours(shift.usable_s)),
  );
  byId("shift").replaceChildren(table);
}

let shownList = "";

export function showEvents(chart, significantOnly, open) {
  const events = chart?.events.filter((each) => each.significant || !significantOnly) ?? [];
  const entries = [...events, ...(chart?.notes ?? [])].sort((a, b) => b.unix_s - a.unix_s);
  const key = JSON.stringify([entries, chart?.left_out]);
  if (key === shownList) return; // or a row could be replaced between a press and its release
  shownList = key;
  const rows = entries.map((each) => ("text" in each ? noteRow(each) : eventRow(each, open)));
  const more = chart?.left_out ? `The report has the ${chart.left_out} before these.` : "";
  const end = events.length ? "No earlier events in the last 24 h." : "No events to show from the last 24 h.";
  byId("event-list").replaceChildren(...rows, make("p", more || end));
}

function eventRow(event, open) {
  const row = make("button", "", `entry ${event.review ?? ""}`);
  const about = listed([severity(event), lasted(event), nadirs(event), event.in_care && "in care"]);
  const words = make("span");
  words.append(make(event.significant ? "b" : "span", capital(event.title)), make("small", about));
  row.append(make("time", event.time), words, make("em", capital(event.review ?? "review")));
  row.addEventListener("click", () => open(event));
  return row;
}

function noteRow(note) {
  const row = make("div", "", "entry noted");
  row.append(make("time", note.time), make("span", `Note: ${note.text}`));
  return row;
}
