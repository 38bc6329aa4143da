// What the reports' scripts share. Names from a recording reach the page only as text nodes:
// plotly would read markup in them.
"use strict";

const content = JSON.parse(document.getElementById("data").textContent);
const style = getComputedStyle(document.documentElement);
const [NIGHT, LINE, INK, SOFT] = ["", "-line", "-ink", "-soft"].map((suffix) =>
  style.getPropertyValue(`--night${suffix}`).trim()
);
const CONFIG = { displayModeBar: false, responsive: true, showTips: false };

function element(name, text, properties = {}) {
  return Object.assign(document.createElement(name), { textContent: text }, properties);
}

function baseLayout(height, margin) {
  return {
    height,
    margin: { l: 0, r: 0, t: 0, b: 0, ...margin },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { color: SOFT, size: 11, family: getComputedStyle(document.body).fontFamily },
    showlegend: false,
  };
}

function axis(more) {
  return { gridcolor: LINE, zeroline: false, ...more };
}

function formatted(value) {
  if (value === null) return "–";
  const size = Math.abs(value);
  const digits = size >= 100 || Number.isInteger(value) ? 0 : size >= 10 ? 1 : size >= 0.1 ? 2 : 3;
  return value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

// A divergence spans decades and may be negative, so its axis is asinh(value / 0.1).
function squeezed(value) {
  return value === null ? null : Math.asinh(value / 0.1);
}

function squeezedAxis(values) {
  const known = values.filter((value) => value !== null);
  const wide = known.some((value) => value > 20);
  const steps = wide ? [1, 10, 100, 1000] : [0.1, 0.3, 1, 3, 10];
  const ticks = [0, ...steps, ...steps.map((step) => -step)];
  return axis({ tickvals: ticks.map(squeezed), ticktext: ticks.map(String) });
}

function logAxis(values) {
  const known = values.filter((value) => value > 0).sort((a, b) => a - b);
  const range = [Math.log10(known[0]) - 0.2, Math.log10(known[known.length - 1]) + 0.2];
  const heads = range[1] - range[0] > 2 ? [1] : [1, 2, 5];
  const ticks = [];
  for (let power = -6; power <= 9; power++) {
    ticks.push(...heads.map((head) => Number(`${head}e${power}`)));
  }
  const label = (tick) => (tick >= 1e6 ? `${tick / 1e6}M` : tick >= 1e3 ? `${tick / 1e3}k` : `${tick}`);
  return axis({ type: "log", range, tickvals: ticks, ticktext: ticks.map(label) });
}
