// Which screen is open. The alarms, the numbers and Silence stay in sight on every one.

import { all, byId } from "./text.js";

const IDLE_MS = 120_000;
const SCROLL_SHARE = 0.8;

let idle;

export const current = () => document.body.dataset.screen;

// A document is loaded when its screen opens, and is gone when that closes.
export function go(name, address) {
  const load = (screen, to) => screen.querySelector("iframe")?.contentWindow.location.replace(to);
  load(byId(current()), "about:blank");
  document.body.dataset.screen = name;
  all(".screen").forEach((screen) => (screen.hidden = screen.id !== name));
  all("nav [data-go]").forEach((tab) => (tab.ariaCurrent = tab.dataset.go === name ? "page" : null));
  if (address) load(byId(name), address);
  byId(name).classList.toggle("loading", Boolean(address)); // a long stay's round takes seconds
  byId(name).querySelector("input")?.focus();
  touched();
}

function touched() {
  clearTimeout(idle);
  if (current() !== "live") idle = setTimeout(() => go("live"), IDLE_MS);
}

// Some touch screens pose as a mouse, and then a drag does not scroll.
function scroll(button) {
  const pane = button.closest(".screen").firstElementChild;
  const top = SCROLL_SHARE * pane.clientHeight * button.dataset.scroll;
  (pane.contentWindow ?? pane).scrollBy({ top });
}

all("[data-scroll]").forEach((button) => button.addEventListener("click", () => scroll(button)));
all("iframe").forEach((frame) =>
  frame.addEventListener("load", () => {
    if (frame.contentDocument?.URL === "about:blank") return;
    frame.parentElement.classList.remove("loading");
    frame.contentDocument?.addEventListener("scroll", touched);
  }),
);
["pointerdown", "keydown"].forEach((name) => document.addEventListener(name, touched));
go("live");
