// The last hour: the papers' two ranks, over lanes for warnings, measured events and the mattress.

import { colour, labeller, surface } from "./canvas.js";

export const HOUR_S = 3600;
const POINT_S = 10;
const LANES = [
  ["warning", "Warning", "apnea"],
  ["event", "Event", "text"],
  ["mattress", "Mattress", "mattress"],
];

export function drawRanks(canvas, points, nowS, blind) {
  const lanes = LANES.filter(([mark]) => !blind || mark !== "mattress");
  const { pen, width, height, rem } = surface(canvas);
  const [left, lane] = [3.7 * rem, 1.1 * rem];
  const [top, bottom] = [0.2 * rem, height - (lanes.length + 1.2) * lane];
  const xOf = (tS) => Math.max(left, width - ((nowS - tS) / HOUR_S) * (width - left));
  const yOf = (risk) => bottom - risk * (bottom - top);
  const band = (mark, y, tall) => {
    for (const { t_s: tS } of points.filter((point) => point.marks.includes(mark))) {
      const x = Math.floor(xOf(tS - POINT_S));
      pen.fillRect(x, y, Math.max(Math.ceil(xOf(tS)) - x, 2), tall);
    }
  };
  const write = labeller(pen, 0.72 * rem);

  pen.fillStyle = colour("card");
  pen.fillRect(left, top, width - left, bottom - top);
  pen.fillStyle = colour("rule");
  band("care", top, bottom - top);
  for (const share of [0.25, 0.5, 0.75]) {
    pen.fillRect(xOf(nowS - share * HOUR_S), top, 1, bottom - top);
  }
  write("1", left - 0.3 * rem, top + 0.3 * rem, "right");
  write("0", left - 0.3 * rem, bottom - 0.3 * rem, "right");
  write("−60 min", left, height - lane / 2, "left");
  write("−30", xOf(nowS - HOUR_S / 2), height - lane / 2, "center");
  write("now", width, height - lane / 2, "right");

  lanes.forEach(([mark, label, shade], row) => {
    const y = bottom + (row + 0.3) * lane;
    write(label, left - 0.3 * rem, y + 0.35 * lane, "right");
    pen.fillStyle = colour("card");
    pen.fillRect(left, y, width - left, 0.7 * lane);
    pen.fillStyle = colour(shade);
    band(mark, y, 0.7 * lane);
  });

  for (const [name, thickness] of [["bradycardia", 14], ["apnea", 8]]) {
    [pen.strokeStyle, pen.lineWidth, pen.lineCap] = [colour(name), rem / thickness, "round"];
    pen.beginPath();
    let known = false; // an unknown risk leaves a gap
    for (const point of points) {
      if (point[name] !== null) {
        if (!known) pen.moveTo(xOf(point.t_s) - 0.5, yOf(point[name]));
        pen.lineTo(xOf(point.t_s), yOf(point[name]));
      }
      known = point[name] !== null;
    }
    pen.stroke();
  }
}
