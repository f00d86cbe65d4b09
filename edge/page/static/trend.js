// Heart rate, SpO2 and breathing by the minute: two hours beside each wave, and twelve on a screen.

import { colour, labeller, surface } from "./canvas.js";
import { byId } from "./text.js";

const RECENT_MINUTES = 120;
// A scale covers at least `least`, and widens so that no value is off it.
const LANES = [
  { id: "heart", key: "heart_rate_bpm", shade: "ecg", least: [80, 180], limit: "bradycardia_bpm" },
  { id: "spo2", key: "spo2_pct", shade: "ppg", least: [80, 100], limit: "desaturation_pct" },
  { id: "breaths", key: "breaths_per_min", shade: "resp", least: [0, 80], axis: true },
];

export function drawTrends(chart, limits) {
  for (const lane of LANES) {
    draw(byId(`${lane.id}-recent`), chart, lane, limits?.[lane.limit], RECENT_MINUTES);
    draw(byId(`${lane.id}-trend`), chart, lane, limits?.[lane.limit], chart?.trend.times.length);
  }
}

function draw(canvas, chart, lane, limit, count) {
  const { pen, width, height, rem } = surface(canvas);
  if (!chart || !width) return;
  const [minutes, times] = [chart.trend[lane.key].slice(-count), chart.trend.times.slice(-count)];
  const known = minutes.filter(Boolean).flat();
  const low = 10 * Math.floor(Math.min(lane.least[0], limit ?? Infinity, ...known) / 10);
  const high = 10 * Math.ceil(Math.max(lane.least[1], ...known) / 10);
  const [left, top, bottom] = [1.7 * rem, 0.2 * rem, height - (lane.axis ? 0.95 : 0.2) * rem];
  const step = (width - left) / count;
  const yOf = (value) => bottom - ((value - low) / (high - low)) * (bottom - top);
  const write = labeller(pen, 0.7 * rem);
  pen.fillStyle = colour("card");
  pen.fillRect(left, top, width - left, bottom - top);
  write(high, left - 0.2 * rem, top + 0.35 * rem, "right");
  write(low, left - 0.2 * rem, bottom - 0.3 * rem, "right");

  const everyH = Math.ceil((2.8 * rem) / (60 * step));
  times.forEach((time, n) => {
    if (!time.endsWith(":00") || parseInt(time, 10) % everyH) return;
    const x = left + n * step;
    pen.fillStyle = colour("rule");
    pen.fillRect(x, top, 1, bottom - top);
    if (lane.axis) write(time, Math.min(x, width - 1.1 * rem), height - 0.4 * rem, "center");
  });

  pen.strokeStyle = pen.fillStyle = colour(lane.shade);
  pen.beginPath();
  minutes.forEach((minute, n) => {
    if (!minute) return; // an unknown minute leaves a gap
    const [lowest, mean, highest] = minute.map(yOf);
    const x = left + n * step;
    pen.globalAlpha = 0.55;
    pen.fillRect(x, highest, Math.max(step, 1), lowest - highest);
    if (!minutes[n - 1]) pen.moveTo(x, mean);
    pen.lineTo(x + step, mean);
  });
  [pen.globalAlpha, pen.lineWidth] = [1, rem / 12];
  pen.stroke();

  pen.fillStyle = colour("text");
  for (let x = left; limit && x < width; x += 6) pen.fillRect(x, Math.round(yOf(limit)), 3, 1);
  if (lane.axis && count > RECENT_MINUTES) {
    pen.beginPath();
    for (const event of chart.events.filter((each) => each.significant)) {
      const x = left + ((event.unix_s - chart.trend.first_unix_s) / 60) * step;
      if (x < left) continue;
      pen.moveTo(x - 0.25 * rem, top);
      pen.lineTo(x + 0.25 * rem, top);
      pen.lineTo(x, top + 0.5 * rem);
    }
    pen.fill();
  }
}
