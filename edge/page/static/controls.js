// The daily tasks. Each names the stay that was on the screen, and shows the box's own reply.

import { addKeyboard, type } from "./keyboard.js";
import { current, go } from "./screens.js";
import { all, byId, say } from "./text.js";

const SHOWN_MS = 4000;
const GIVE_UP_MS = 70_000; // the box gives up sooner
// A question takes no answer for this long, so that a double touch cannot end a stay.
const READ_MS = 700;
// Their buttons show that they worked, and a reply would cover the event that is to be charted.
const SELF_EVIDENT = ["silence", "care"];

let status = null;
let stay; // null while the cot is empty
let reviewed = null;
let agreed = null;
let askedMs = 0;
let hiding;
const busy = new Set();

const inStay = () => `stay=${encodeURIComponent(stay)}`;
const pressed = (id) => byId(id).ariaPressed === "true";
const on = (id, act) => byId(id).addEventListener("click", act);

// `known` is the box's status, or null while it does not answer.
export function follow(known, viewOnly) {
  status = known;
  if (known && known.stay !== stay) {
    stay = known.stay;
    all("input").forEach((input) => (input.value = ""));
    byId("no-oximeter").ariaPressed = false;
    go("live");
  }
  for (const button of all(".control, .in-stay")) {
    const barred = button.matches(".control") && (!known || viewOnly !== null);
    const tooSoon = "verdict" in button.dataset && reviewed?.under_way;
    button.disabled = Boolean(barred || tooSoon || (button.matches(".in-stay") && !stay));
  }
}

export function openStrip(event) {
  reviewed = event;
  all("[data-verdict]").forEach((each) => (each.ariaPressed = each.dataset.verdict === event.review));
  go("strip", `strip.html?${inStay()}&onset_s=${event.onset_s}`);
}

// A refusal stays until it is touched. Any other reply goes at the next touch.
function tell(text, done) {
  const reply = say("reply", done ? text : `${text}\nTouch here to close.`);
  [reply.hidden, reply.className] = [false, done ? "done" : "refused"];
  clearTimeout(hiding);
  if (done) hiding = setTimeout(() => (reply.hidden = true), SHOWN_MS);
}

async function act(action, fields = {}) {
  if (busy.has(action)) return false;
  busy.add(action);
  try {
    const reply = await fetch(`control/${action}`, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ stay, ...fields }),
      signal: AbortSignal.timeout(GIVE_UP_MS),
    });
    if (reply.ok && SELF_EVIDENT.includes(action)) byId("reply").hidden = true;
    else tell((await reply.text()).trim(), reply.ok);
    return reply.ok;
  } catch {
    tell("The box did not answer. See whether it acted, or use its own buttons.", false);
    return false;
  } finally {
    busy.delete(action);
    document.dispatchEvent(new Event("acted"));
  }
}

function ask(title, why, yes, action, fields) {
  say("sure-title", title);
  say("sure-why", why);
  say("sure-yes", yes);
  [agreed, askedMs] = [() => act(action, fields), performance.now()];
  go("sure");
}

function askToAdmit() {
  const infant = byId("admit-code").value.trim() || null;
  const oximeter = !pressed("no-oximeter");
  const ends = stay ? `This ends the stay of ${status?.infant ?? "the infant now admitted"}. ` : "";
  const why = `${ends}A new record begins${oximeter ? "" : ", and no oximeter is expected"}.`;
  const title = infant ? `Admit ${infant}?` : "Admit with no study code?";
  ask(title, why, "Yes, admit", "admit", { infant, oximeter });
}

async function leaveIfDone(done, to) {
  const from = current();
  if ((await done) && current() === from) go(to);
}

function saveNote() {
  const input = byId("note-text");
  const saved = act("note", { text: input.value });
  saved.then((done) => done && (input.value = ""));
  leaveIfDone(saved, "live");
}

on("silence", () => act("silence"));
on("care", () => act("care", { on: !pressed("care") }));
on("confirm", () => act("confirm"));
on("note-save", saveNote);
on("admit-next", askToAdmit);
on("no-oximeter", () => (byId("no-oximeter").ariaPressed = !pressed("no-oximeter")));
on("discharge", () => {
  const why = "The stay ends. The box records nothing and sounds no alarm until the next admission.";
  ask(`Discharge ${status.infant ?? "this infant"}?`, why, "Yes, discharge", "discharge");
});
on("sure-yes", () => performance.now() - askedMs > READ_MS && leaveIfDone(agreed(), "live"));
on("reply", () => (byId("reply").hidden = true));
document.addEventListener("pointerdown", () => (byId("reply").hidden ||= byId("reply").matches(".done")));

for (const [id, next] of [["note-text", "note-save"], ["admit-code", "admit-next"]]) {
  byId(id).addEventListener("keydown", (event) => event.key === "Enter" && byId(next).click());
}
for (const button of all("[data-verdict]")) {
  button.addEventListener("click", () => {
    const { onset_s, offset_s } = reviewed;
    leaveIfDone(act("review", { onset_s, offset_s, verdict: button.dataset.verdict }), "events");
  });
}
for (const button of all("#phrases button")) {
  button.addEventListener("click", () => type(byId("note-text"), `${button.textContent} `));
}
for (const button of all("[data-go]")) {
  const name = button.dataset.go;
  button.addEventListener("click", () => go(name, name === "round" && `round.html?${inStay()}`));
}
addKeyboard(byId("note"), false);
addKeyboard(byId("admit"), true);
