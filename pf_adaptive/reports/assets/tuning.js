// Draws the divergence of each setting that was tried against each kind of cost.

const points = content.rules.flatMap((rule) => rule.points);
const plots = [...document.querySelectorAll(".curve canvas")].map(
  (canvas) => new Plot(canvas, { left: 56, right: 10, top: 10, bottom: 44 })
);

function drawRule(plot, cost, { colour, points }) {
  const [costs, means] = [points.map((point) => point.costs[cost]), points.map((point) => point.klds[1])];
  // Times are too noisy to keep a ladder's order.
  if (cost === 0) plot.line(costs, means, { colour, width: 2 });
  points.forEach(({ klds: [low, mean, high], missesMuch, chosen }, i) => {
    plot.line([costs[i], costs[i]], [low, high], { colour });
    plot.circles([costs[i]], [mean], 3.5, { colour, width: 1.5, fill: missesMuch ? NIGHT : colour });
    if (chosen) plot.circles([costs[i]], [mean], 10, { colour: "#fff", width: 2 });
  });
}

function draw(plot, cost, pointed = null) {
  const klds = [content.bound, ...points.flatMap((point) => point.klds)];
  plot.begin(400, logAxis(points.map((point) => point.costs[cost])), asinhAxis(klds));
  plot.grid({ titles: [content.costs[cost], "Mean divergence (nat)"] });
  const [left, bound] = [plot.margins.left, plot.down(content.bound)];
  plot.stroke([[left, bound], [left + plot.width, bound]], { colour: INK, dotted: true });
  plot.text(`${content.bound} nat`, left + plot.width - 4, bound - 9, { align: "right", colour: INK });
  content.rules.forEach((rule) => drawRule(plot, cost, rule));
  if (!pointed) return;
  const [across, down] = pixelOf(plot, cost, pointed);
  const side = across > left + plot.width / 2 ? -1 : 1;
  plot.text(pointed.label, across + 12 * side, down, { align: side < 0 ? "right" : "left", colour: INK, halo: true });
}

function pixelOf(plot, cost, point) {
  return [plot.across(point.costs[cost]), plot.down(point.klds[1])];
}

plots.forEach((plot, cost) => {
  plot.canvas.onpointermove = ({ offsetX, offsetY }) => {
    const gaps = points.map((point) => pixelOf(plot, cost, point)).map(([x, y]) => Math.hypot(x - offsetX, y - offsetY));
    const least = Math.min(...gaps);
    draw(plot, cost, least < 20 ? points[gaps.indexOf(least)] : null);
  };
});
const drawAll = () => plots.forEach((plot, cost) => draw(plot, cost));
onResize(drawAll);
drawAll();
