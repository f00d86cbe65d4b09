"use strict";

const REFRESH_MS = 2000;
const PATIENCE_MS = 8000;
const [problem, count, head, body] = ["#problem", "#count", "thead", "tbody"].map((selector) =>
  document.querySelector(selector));

// What a box says goes in as text, never as markup.
function row(tag, cells) {
  const line = document.createElement("tr");
  for (const { text, level } of cells) {
    line.append(Object.assign(document.createElement(tag), { textContent: text, className: level }));
  }
  return line;
}

function show(ward) {
  problem.hidden = !ward.problem;
  problem.textContent = `Nothing new is arriving: ${ward.problem}.`;
  // Named at the top, since a large ward does not fit on one screen.
  const named = (column, ...levels) => ward.cots.filter((cot) => levels.includes(cot[column].level))
    .map((cot) => cot.Cot.text.split("\n")[0]).join(", ") || "none";
  count.textContent = `Cots: ${ward.cots.length}. Stale or stopped: ${named("Box", "high")}. ` +
    `Known to be alarming: ${named("Alarms", "high", "medium")}.`;
  head.replaceChildren(row("th", ward.columns.map((text) => ({ text, level: "" }))));
  body.replaceChildren(...ward.cots.map((cot) => row("td", ward.columns.map((name) => cot[name]))));
}

async function refresh() {
  try {
    const answer = await fetch("cots.json", { signal: AbortSignal.timeout(PATIENCE_MS) });
    show(await answer.json());
  } catch {
    show({ problem: "the ward's server does not answer", columns: [], cots: [] });
    count.textContent = "";
  }
  setTimeout(refresh, REFRESH_MS);
}

refresh();
