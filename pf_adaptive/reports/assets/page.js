// What the reports' scripts share. Names from a recording reach the page only as text.
"use strict";

const content = JSON.parse(document.getElementById("data").textContent);
const style = getComputedStyle(document.documentElement);
const [NIGHT, LINE, INK, SOFT, ALARM] = ["", "-line", "-ink", "-soft", "-alarm"].map((suffix) =>
  style.getPropertyValue(`--night${suffix}`).trim()
);

function element(name, text, properties = {}) {
  return Object.assign(document.createElement(name), { textContent: text }, properties);
}

function formatted(value) {
  if (value === null) return "–";
  const size = Math.abs(value);
  const digits = size >= 100 || Number.isInteger(value) ? 0 : size >= 10 ? 1 : size >= 0.1 ? 2 : 3;
  return value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

function extent(values) {
  return values.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [Infinity, -Infinity]);
}

function onResize(redraw) {
  let waiting = null;
  window.addEventListener("resize", () => {
    clearTimeout(waiting);
    waiting = setTimeout(redraw, 100);
  });
}
