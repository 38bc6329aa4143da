// Draws divergence against each kind of cost, for evaluation/tuning/report.py.

const points = content.rules.flatMap((rule) => rule.points);

function ruleTrace({ colour, points }, cost) {
  const [low, mean, high] = [0, 1, 2].map((part) => points.map((point) => squeezed(point.klds[part])));
  return {
    x: points.map((point) => point.costs[cost]),
    y: mean,
    error_y: {
      array: high.map((value, i) => value - mean[i]),
      arrayminus: low.map((value, i) => mean[i] - value),
      color: colour,
      thickness: 1,
      width: 3,
    },
    text: points.map((point) => `${point.label}: ${formatted(point.klds[1])} nat`),
    hoverinfo: "text",
    mode: cost === 0 ? "lines+markers" : "markers", // Times are too noisy to keep a ladder's order.
    line: { color: colour, width: 2 },
    marker: { size: 7 },
  };
}

function ringTrace(cost) {
  const chosen = points.filter((point) => point.chosen);
  return {
    x: chosen.map((point) => point.costs[cost]),
    y: chosen.map((point) => squeezed(point.klds[1])),
    mode: "markers",
    marker: { symbol: "circle-open", size: 20, color: "#fff", line: { width: 2 } },
    hoverinfo: "skip",
  };
}

document.querySelectorAll(".curve").forEach((plot, cost) => {
  const bound = squeezed(content.bound);
  const layout = {
    ...baseLayout(400, { l: 52, r: 10, t: 10, b: 48, pad: 4 }),
    xaxis: { ...logAxis(points.map((point) => point.costs[cost])), title: { text: content.costs[cost] } },
    yaxis: { ...squeezedAxis([content.bound, ...points.map((point) => point.klds[2])]), title: { text: "Mean divergence (nat)" } },
    shapes: [{ type: "line", xref: "paper", x0: 0, x1: 1, y0: bound, y1: bound, line: { color: INK, width: 1, dash: "dot" } }],
    annotations: [{ text: `${content.bound} nat`, xref: "paper", x: 1, y: bound, yanchor: "bottom", showarrow: false, font: { color: INK } }],
    hovermode: "closest",
  };
  Plotly.newPlot(plot, [...content.rules.map((rule) => ruleTrace(rule, cost)), ringTrace(cost)], layout, CONFIG);
});
