// Draws the scene's figures over time, with a cursor at the frame that shows.

const AXES = { asinh: asinhAxis, log: logAxis, linear: zeroAxis, share: (values) => zeroAxis([0.1, ...values]) };
const charts = [...document.querySelectorAll(".curve")].map((box, index) => ({
  ...content.charts[index],
  plot: new Plot(box.querySelector("canvas"), { left: 42, right: 20, top: 6, bottom: 24 }),
  readout: box.querySelector(".readout"),
}));

// A curve that is no cloud's, such as a noise floor, is dotted.
function curveLook({ name }) {
  return colours.has(name) ? { colour: colours.get(name), width: 1.7 } : { colour: INK, width: 1.2, dotted: true };
}

function drawCurve(plot, curve) {
  const { times, values, margins } = curve;
  const look = curveLook(curve);
  const edge = (sign) => values.map((value, i) => (value === null ? null : value + sign * margins[i]));
  if (margins) plot.band(times, edge(-1), edge(1), `${look.colour}40`);
  const known = plot.pixels(times, values).filter(Boolean);
  // Where there is a band, a gap is an infinite value; elsewhere only an unknown one.
  plot.stroke(margins ? plot.pixels(times, values) : known, look);
  if (known.length === 1) plot.circles(times, values, 2.5, { fill: look.colour });
}

function drawChart({ plot, scale, curves, readout }, index) {
  const visible = curves.filter((curve) => !hidden.has(curve.name));
  const values = visible.flatMap((curve) => curve.values).filter((value) => value !== null);
  plot.begin(150, linearAxis([0, content.end], " s"), AXES[scale](values));
  plot.grid({ upright: false });
  for (const { colour, spans } of content.shadings) spans.forEach(([from, to]) => plot.span(from, to, `${colour}44`));
  for (const { time } of content.jumps) plot.upright(time, { colour: ALARM, width: 1.5 });
  visible.forEach((curve) => drawCurve(plot, curve));
  plot.upright(content.frames[index].time, { colour: INK });
  const figures = visible.map((curve) => {
    const figure = element("span", (curve.atLeast[index] ? "≥" : "") + formatted(curve.readout[index]), { title: curve.name });
    figure.style.color = curveLook(curve).colour;
    return figure;
  });
  readout.replaceChildren(...figures);
}
