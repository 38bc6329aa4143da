// Draws one frame of the scene: the map, the paths, the clouds, what they miss, and the truth.

const mapImage = content.map && Object.assign(new Image(), { src: content.map.source });
const BINS = 80;

function shown(byName) {
  return [...colours.keys()].filter((name) => byName.has(name) && !hidden.has(name));
}

function shownMissed(frame) {
  return hidden.has(MISSED) ? [] : shown(frame.missed).map((name) => frame.missed.get(name));
}

function drawDots(plot, frame, size) {
  const names = shown(frame.clouds);
  const plane = (cloud) => axes.map((index) => cloud[index]);
  const backdrop = names.length > 1 && names[0] === underneath && names.shift();
  if (backdrop) plot.circles(...plane(frame.clouds.get(backdrop)), 0.85 * size, { fill: `${colours.get(backdrop)}38` });
  for (const part of shownMissed(frame)) plot.crosses(...plane(part), 0.9 * size, { colour: ALARM, width: 1.2 });
  // Clouds take turns, so that the last does not bury the others.
  const turns = 4;
  for (let turn = 0; turn < turns; turn++) {
    for (const name of names) {
      const dots = plane(frame.clouds.get(name));
      const share = dots.map((values) => values.filter((_, i) => i % turns === turn));
      plot.circles(...share, (dots[0].length <= 200 ? 0.75 : 0.5) * size, { fill: `${colours.get(name)}d9` });
    }
  }
}

// The corners of a histogram's outline.
function density(values, [low, high]) {
  const width = (high - low) / BINS;
  const heights = new Array(BINS).fill(0);
  for (const value of values) {
    const bin = Math.floor((value - low) / width);
    if (bin in heights) heights[bin] += 1 / (values.length * width);
  }
  const edges = Array.from({ length: BINS + 1 }, (_, edge) => low + edge * width);
  return [edges.flatMap((x) => [x, x]), [0, ...heights.flatMap((y) => [y, y]), 0]];
}

function drawDensities(plot, frame, range, height) {
  const names = shown(frame.clouds);
  const outlines = names.map((name) => density(frame.clouds.get(name)[0], range));
  plot.begin(height, linearAxis(range), zeroAxis(outlines.flatMap(([, y]) => y)));
  plot.grid();
  names.forEach((name, i) => plot.line(...outlines[i], { colour: colours.get(name), width: 1.5, fill: `${colours.get(name)}22` }));
  for (const [values] of shownMissed(frame)) {
    plot.crosses(values, values.map(() => 0.03 * plot.y.high), 3, { colour: ALARM, width: 1.2 });
  }
  if (truthOf(frame) && !hidden.has(TRUTH)) plot.upright(truthOf(frame)[0], { colour: "#fff", width: 1.8 });
}

function drawPaths(plot, frame) {
  for (const path of content.paths.filter(({ name }) => !hidden.has(name))) {
    const count = path.times.filter((time) => time <= frame.time).length;
    const look = path.name === TRUTH ? { colour: `${INK}99`, dotted: true } : { colour: `${colours.get(path.name)}bb` };
    plot.line(...axes.map((index) => path.states[index].slice(0, count)), { width: 1.3, ...look });
  }
}

// The robot is sized in pixels, so that it stays visible at any zoom.
function drawTruth(plot, frame, size) {
  if (!truthOf(frame) || hidden.has(TRUTH)) return;
  const [x, y] = truthOf(frame);
  const look = { colour: "#fff", width: 1.8 };
  plot.circles([x], [y], size, look);
  if (!content.map || frame.heading === null) return;
  const along = (far) => [plot.across(x) + far * Math.cos(frame.heading), plot.down(y) - far * Math.sin(frame.heading)];
  plot.stroke([along(size), along(2 * size)], look);
}

function drawRadius(plot, { pose, radius }) {
  if (!pose || !radius) return;
  const pixels = plot.across(pose[0] + radius) - plot.across(pose[0]);
  plot.circles([pose[0]], [pose[1]], pixels, { colour: INK, width: 1.2, dotted: true });
}

function drawJumps(plot) {
  for (const { from, to } of content.jumps) plot.arrow(from, to, { colour: ALARM, width: 2 });
  for (const { from, to, label } of content.jumps.filter((jump) => jump.label)) {
    const [x, y] = [0, 1].map((side) => (from[side] + to[side]) / 2);
    plot.text(label, plot.across(x), plot.down(y) - 10, { colour: ALARM, halo: true });
  }
}

function drawScaleBar(plot) {
  const metres = roundStep(((plot.x.high - plot.x.low) * 30) / plot.width);
  const [right, down] = [plot.width - 10, plot.height - 9];
  const left = right - (plot.across(metres) - plot.across(0));
  plot.stroke([[left, down - 4], [left, down], [right, down], [right, down - 4]], { colour: INK });
  plot.text(`${tickLabel(metres)} m`, (left + right) / 2, down - 9, { colour: INK, halo: true });
}

function cloudPlot(box) {
  return new Plot(box.querySelector("canvas"), content.map ? {} : { left: 44, bottom: 24, top: 8, right: 8 });
}

function drawClouds(plot, frame, ranges, height, dotSize) {
  if (isLine) return drawDensities(plot, frame, ranges[0], height);
  plot.begin(height, ...ranges.map((range) => linearAxis(range)), content.square && `${axes}` === "0,1");
  if (content.map) plot.image(mapImage, content.map.x, content.map.y);
  else plot.grid();
  drawPaths(plot, frame);
  drawDots(plot, frame, dotSize);
  drawRadius(plot, frame);
  drawTruth(plot, frame, 2.6 * dotSize);
  if (content.map) drawScaleBar(plot);
}
