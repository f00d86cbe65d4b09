// One wave, drawn as a monitor draws it: the trace stands still and a gap sweeps across.

import { colour, surface } from "./canvas.js";

const GAP_SHARE = 0.025;
const KEPT_S = 3; // beyond the window, since the sweep runs behind the newest sample
const SHRINK = 0.8; // the most that the scale closes in at each arrival

export class Sweep {
  constructor(name, windowS) {
    this.canvas = document.getElementById(`${name}-wave`);
    this.colour = colour(name);
    this.windowS = windowS;
    this.clear();
  }

  clear() {
    this.runs = [];
    this.marksS = [];
    this.middle = this.span = 0;
  }

  add(wave, marksS) {
    this.marksS.push(...marksS);
    if (!wave) return;
    const bytes = Uint8Array.from(atob(wave.float32), (each) => each.charCodeAt(0));
    const samples = new Float32Array(bytes.buffer);
    const endS = wave.start_s + samples.length / wave.rate_hz;
    this.runs.push({ startS: wave.start_s, endS, rateHz: wave.rate_hz, samples });
  }

  // Forgets what is old and fits the scale to the rest. With `hold` the gain cannot rise, or the
  // ripple of the heart would be blown up until an apnea looked like breathing.
  settle(endS, hold) {
    const fromS = endS - this.windowS - KEPT_S;
    this.runs = this.runs.filter((run) => run.endS > fromS);
    this.marksS = this.marksS.filter((markS) => markS > fromS);
    let [low, high] = [Infinity, -Infinity];
    for (const run of this.runs) {
      for (const value of run.samples) {
        if (value < low) low = value;
        if (value > high) high = value;
      }
    }
    if (low > high) return;
    const fits = high - this.middle <= this.span / 2 && this.middle - low <= this.span / 2;
    if (fits && (hold || high - low > 0.7 * this.span)) return;
    this.middle = (low + high) / 2;
    this.span = Math.max(1.1 * (high - low), this.span * (hold ? 1 : SHRINK), 1e-9);
  }

  draw(nowS) {
    const { pen, width, height, rem } = surface(this.canvas);
    const fromS = nowS - this.windowS * (1 - GAP_SHARE);
    const xOf = (tS) => ((tS % this.windowS) / this.windowS) * width;
    const [top, bottom] = [0.5 * rem, height - 0.15 * rem];
    pen.strokeStyle = pen.fillStyle = this.colour;
    pen.lineWidth = rem / 9;
    pen.beginPath();
    let [lastS, lastX] = [-Infinity, 0];
    for (const { startS, rateHz, samples } of this.runs) {
      const stop = Math.min(samples.length, (nowS - startS) * rateHz);
      for (let i = Math.max(0, Math.ceil((fromS - startS) * rateHz)); i < stop; i++) {
        if (Number.isNaN(samples[i])) continue;
        const tS = startS + i / rateHz;
        const x = xOf(tS);
        const y = (top + bottom) / 2 - ((samples[i] - this.middle) / this.span) * (bottom - top);
        // No line is drawn across a gap in the signal.
        if (x < lastX || tS - lastS > 1.5 / rateHz) pen.moveTo(x, y);
        else pen.lineTo(x, y);
        lastS = tS;
        lastX = x;
      }
    }
    pen.stroke();
    pen.beginPath();
    for (const markS of this.marksS.filter((each) => each > fromS && each <= nowS)) {
      pen.moveTo(xOf(markS) - 0.2 * rem, 0.1 * rem);
      pen.lineTo(xOf(markS) + 0.2 * rem, 0.1 * rem);
      pen.lineTo(xOf(markS), 0.42 * rem);
    }
    pen.fill();
  }
}
