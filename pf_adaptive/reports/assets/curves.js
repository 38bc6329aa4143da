// Draws the scene's figures over time, with a cursor at the frame that shows.

function curveTraces(curve, scale) {
  const color = colours.get(curve.name) || colours.get(underneath);
  const scaled = (values) => (scale === "asinh" ? values.map(squeezed) : values);
  const line = { color, width: 1.7, dash: colours.has(curve.name) ? "solid" : "dot" };
  const common = { x: curve.times, mode: "lines", hoverinfo: "skip", visible: !hidden.has(curve.name) };
  const edge = (sign) => ({
    ...common,
    y: scaled(curve.values.map((value, i) => (value === null ? null : value + sign * curve.margins[i]))),
    line: { width: 0 },
  });
  const band = curve.margins ? [edge(-1), { ...edge(1), fill: "tonexty", fillcolor: `${color}40` }] : [];
  return [...band, { ...common, y: scaled(curve.values), line, connectgaps: !curve.margins }];
}

const charts = [...document.querySelectorAll(".curve")].map((box, index) => ({
  ...content.charts[index],
  plot: box.querySelector(".plot"),
  readout: box.querySelector(".readout"),
}));

function drawChart(chart) {
  const values = chart.curves.flatMap((curve) => curve.values);
  const makeAxis = { asinh: squeezedAxis, log: logAxis, linear: () => axis({ rangemode: "tozero" }) };
  const end = content.frames[content.frames.length - 1].time || 1;
  const layout = {
    ...baseLayout(150, { l: 48, r: 10, t: 6, b: 24, pad: 4 }),
    xaxis: axis({ ticksuffix: " s", range: [0, end], fixedrange: true, showgrid: false }),
    yaxis: { ...makeAxis[chart.scale](values), fixedrange: true },
    shapes: [{ type: "line", x0: 0, x1: 0, yref: "paper", y0: 0, y1: 1, line: { color: INK, width: 1 } }],
  };
  Plotly.react(chart.plot, chart.curves.flatMap((curve) => curveTraces(curve, chart.scale)), layout, CONFIG);
}

function moveCursor(chart, index) {
  const time = content.frames[index].time;
  Plotly.relayout(chart.plot, { "shapes[0].x0": time, "shapes[0].x1": time });
  const figures = chart.curves.filter((curve) => !hidden.has(curve.name)).map((curve) => {
    const figure = element("span", formatted(curve.readout[index]), { title: curve.name });
    figure.style.color = colours.get(curve.name) || colours.get(underneath);
    return figure;
  });
  chart.readout.replaceChildren(...figures);
}
