// A kiosk has no keyboard of its own. A real one, or a barcode reader, works beside this.

import { make } from "./text.js";

const ROWS = [
  [..."1234567890", "Delete"],
  [..."qwertyuiop-"],
  [..."asdfghjkl/%"],
  ["Shift", ..."zxcvbnm._", "Space"],
];

export function addKeyboard(screen, capitals) {
  const input = screen.querySelector("input");
  const letters = [];
  let shifted = false;
  const label = () =>
    letters.forEach((key) => {
      const upper = shifted !== capitals;
      key.textContent = upper ? key.textContent.toUpperCase() : key.textContent.toLowerCase();
    });
  const press = ({ textContent: name }) => {
    const { selectionStart: start, selectionEnd: end } = input;
    if (name === "Delete") input.setRangeText("", start === end ? Math.max(start - 1, 0) : start, end, "end");
    else if (name !== "Shift") type(input, name === "Space" ? " " : name);
    shifted = name === "Shift" && !shifted;
    label();
  };
  for (const names of ROWS) {
    const keys = names.map((name) => make("button", name, name.length > 1 ? "wide" : ""));
    keys.forEach((key) => key.addEventListener("click", () => press(key)));
    letters.push(...keys.filter((key) => key.textContent.length === 1));
    screen.appendChild(make("div", "", "row keys")).append(...keys);
  }
  // The text keeps its caret while buttons are pressed.
  screen.addEventListener("mousedown", (event) => event.target === input || event.preventDefault());
  label();
}

export function type(input, text) {
  if (input.value.length + text.length > input.maxLength) return;
  input.setRangeText(text, input.selectionStart, input.selectionEnd, "end");
  if (input.selectionEnd === input.value.length) input.scrollLeft = input.scrollWidth;
}
