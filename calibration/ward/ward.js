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
  const down = ward.cots.filter((cot) => cot.Box.level === "high").length;
  count.textContent = `Cots: ${ward.cots.length}. Stale or stopped: ${down}.`;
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
