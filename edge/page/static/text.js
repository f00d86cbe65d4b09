// How words reach the page: only ever as textContent, so a note or a code stays text.

export const UNKNOWN = "– –";
export const byId = (id) => document.getElementById(id);
export const all = (selector) => [...document.querySelectorAll(selector)];

// Leaves unchanged text alone, or a screen reader would say an alarm again at every poll.
export function say(id, text) {
  const element = byId(id);
  if (element.textContent !== String(text)) element.textContent = text;
  return element;
}

export function make(name, text = "", className = "") {
  return Object.assign(document.createElement(name), { textContent: text, className });
}

export function countdown(seconds) {
  const whole = Math.ceil(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

export function length(seconds) {
  const minutes = Math.floor(seconds / 60);
  const hours = Math.floor(minutes / 60);
  if (hours >= 24) return `${Math.floor(hours / 24)} d ${hours % 24} h`;
  if (hours) return `${hours} h ${minutes % 60} min`;
  return minutes ? `${minutes} min` : `${Math.floor(seconds)} s`;
}

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const listed = (parts) => parts.filter(Boolean).join(", ");
