// What the waves and the trend share.

// A cleared context that draws in CSS pixels, at the screen's own resolution.
export function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const ratio = window.devicePixelRatio;
  const [across, down] = [Math.round(width * ratio), Math.round(height * ratio)];
  if (canvas.width !== across || canvas.height !== down) {
    [canvas.width, canvas.height] = [across, down];
  }
  const pen = canvas.getContext("2d");
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.lineJoin = "round";
  return { pen, width, height, rem: parseFloat(rootStyle().fontSize) };
}

// Sets the pen's font, and gives what writes an axis's labels with it.
export function labeller(pen, sizePx) {
  pen.font = `${sizePx}px ${rootStyle().fontFamily}`;
  pen.textBaseline = "middle";
  return (text, x, y, align) => {
    [pen.fillStyle, pen.textAlign] = [colour("quiet"), align];
    pen.fillText(text, x, y);
  };
}

export const rootStyle = () => getComputedStyle(document.documentElement);
export const colour = (name) => rootStyle().getPropertyValue(`--${name}`);
