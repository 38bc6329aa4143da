// Draws one frame of the scene: the map, the paths, the clouds and the truth.

function shownClouds(frame) {
  return [...colours.keys()].filter((name) => frame.clouds.has(name) && !hidden.has(name));
}

function dotTraces(frame, size) {
  const names = shownClouds(frame);
  // Clouds take turns, so that the last does not bury the others.
  const turns = names.length > 1 ? 4 : 1;
  const traces = [];
  for (let turn = 0; turn < turns; turn++) {
    for (const name of names) {
      const backdrop = name === underneath && names.length > 1;
      if (backdrop && turn > 0) continue;
      const [x, y] = axes.map((index) =>
        frame.clouds.get(name)[index].filter((_, i) => backdrop || i % turns === turn)
      );
      const scale = backdrop ? 1.7 : frame.clouds.get(name)[0].length <= 200 ? 1.5 : 1;
      const marker = { color: colours.get(name), size: scale * size, opacity: backdrop ? 0.22 : 0.85 };
      traces.push({ x, y, marker, mode: "markers", meta: "cloud" });
    }
  }
  return traces;
}

function densityTraces(frame, [low, high]) {
  const width = (high - low) / 80;
  const x = Array.from({ length: 80 }, (_, bin) => low + (bin + 0.5) * width);
  return shownClouds(frame).map((name) => {
    const [values] = frame.clouds.get(name);
    const y = x.map(() => 0);
    for (const value of values) {
      const bin = Math.floor((value - low) / width);
      if (bin in y) y[bin] += 1 / (values.length * width);
    }
    const line = { color: colours.get(name), width: 1.5, shape: "hvh" };
    return { x, y, line, mode: "lines", fill: "tozeroy", fillcolor: `${line.color}22`, meta: "cloud" };
  });
}

function pathTraces(frame) {
  return content.paths.filter((path) => !hidden.has(path.name)).map((path) => {
    const count = path.times.filter((time) => time <= frame.time).length;
    const [x, y] = axes.map((index) => path.states[index].slice(0, count));
    const line = path.name === null ? { color: `${INK}99`, dash: "dot" } : { color: `${colours.get(path.name)}bb` };
    return { x, y, mode: "lines", line: { width: 1.3, ...line } };
  });
}

// Shapes are sized in pixels, so the robot stays visible at any zoom.
function truthShapes(frame, size) {
  if (!truthOf(frame) || hidden.has(null)) return [];
  const [x, y] = truthOf(frame);
  const line = { color: "#fff", width: 1.8 };
  if (isLine) return [{ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line }];
  const at = { xsizemode: "pixel", ysizemode: "pixel", xanchor: x, yanchor: y, line };
  const shapes = [{ ...at, type: "circle", x0: -size, x1: size, y0: -size, y1: size }];
  if (content.map && frame.heading !== null) {
    const [cos, sin] = [Math.cos(frame.heading), Math.sin(frame.heading)].map((part) => part * size);
    shapes.push({ ...at, type: "line", x0: cos, y0: sin, x1: 2 * cos, y1: 2 * sin });
  }
  return shapes;
}

function mapImages() {
  if (!content.map) return [];
  const { source, x, y } = content.map;
  const place = { x: x[0], y: y[1], sizex: x[1] - x[0], sizey: y[1] - y[0] };
  return [{ source, ...place, xref: "x", yref: "y", sizing: "stretch", layer: "below" }];
}

function drawClouds(plot, frame, ranges, height, dotSize, config = {}) {
  const bare = Boolean(content.map);
  const layout = {
    ...baseLayout(height, bare ? {} : { l: 44, b: 24, t: 8, r: 8 }),
    xaxis: axis({ range: [...ranges[0]], visible: !bare }),
    yaxis: axis(isLine ? { rangemode: "tozero" } : { range: [...ranges[1]], visible: !bare }),
    images: mapImages(),
    shapes: truthShapes(frame, 2.6 * dotSize),
    hovermode: false,
    uirevision: `${ranges}`, // The reader's zoom lasts for as long as our own limits do.
  };
  if (content.square && `${axes}` === "0,1") layout.yaxis.scaleanchor = "x";
  const traces = isLine ? densityTraces(frame, ranges[0]) : [...pathTraces(frame), ...dotTraces(frame, dotSize)];
  if (bare) {
    const [across, up] = ranges.map(([low, high]) => high - low);
    const pixelsPerMetre = Math.min(plot.clientWidth / across, height / up);
    plot.classList.toggle("enlarged", pixelsPerMetre * content.map.pixel > 2);
  }
  Plotly.react(plot, traces, layout, { ...CONFIG, doubleClick: "reset", ...config });
}
