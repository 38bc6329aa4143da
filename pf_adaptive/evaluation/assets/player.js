// Draws the scene of _player.py, and moves it with the slider.

const colours = new Map(content.colours);
const underneath = content.colours[0][0];
const slider = document.getElementById("slider");
const hidden = new Set();
const isLine = content.dimensions.length === 1;
const axes = [0, isLine ? 0 : 1];
let timer = null;

// Clouds

function unpacked([low, step, text]) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  return Array.from(new Uint16Array(bytes.buffer), (level) => low + level * step);
}

function decode(frame, earlier) {
  frame.clouds = new Map(frame.clouds.map(([name, packed]) => [name, packed.map(unpacked)]));
  // A filter that skipped this reading still holds its last cloud.
  if (earlier) frame.clouds = new Map([...earlier.clouds, ...frame.clouds]);
}

content.frames.forEach((frame, index) => decode(frame, content.frames[index - 1]));
content.moments.forEach((frame) => decode(frame));

function quantile(values, share) {
  return Float64Array.from(values).sort()[Math.round(share * (values.length - 1))];
}

function truthOf(frame) {
  const point = axes.map((index) => (frame.truth ? frame.truth[index] : null));
  return point.includes(null) ? null : point;
}

// The limits of all but the stray dots of some frames, with a margin.
function limits(frames) {
  return axes.map((index, side) => {
    const ends = frames.flatMap((frame) => [
      ...[...frame.clouds.values()]
        .filter((cloud) => cloud[index].length)
        .flatMap((cloud) => [0.005, 0.995].map((share) => quantile(cloud[index], share))),
      ...(truthOf(frame) ? [truthOf(frame)[side]] : []),
    ]);
    const [low, high] = [Math.min(...ends), Math.max(...ends)];
    const margin = 0.1 * (high - low) || 1;
    return [low - margin, high + margin];
  });
}

// The truth, or else the dot of the lowest cloud that has most others near it.
function focus(frame, radius) {
  if (truthOf(frame)) return truthOf(frame);
  const [x, y] = frame.clouds.get(underneath).map((values) => values.slice(0, 200));
  const company = x.map((_, i) => x.map((_, j) => j).filter((j) => Math.hypot(x[i] - x[j], y[i] - y[j]) < radius));
  const best = company.reduce((most, near) => (near.length > most.length ? near : most));
  return [x, y].map((values) => best.reduce((sum, j) => sum + values[j], 0) / best.length);
}

// One zoom for the whole run, so that the close-up shows the clouds grow and shrink.
function closeUpRadius() {
  const alone = (frame) => ({ clouds: new Map([[underneath, frame.clouds.get(underneath)]]) });
  const widths = content.frames.map((frame) => Math.max(...limits([alone(frame)]).map(([a, b]) => b - a)));
  return Math.min(Math.max(Math.round(8 * quantile(widths, 0.5)) / 4, 0.25), 3);
}

const radius = content.map ? closeUpRadius() : null;

function closeUp(frame) {
  if (!content.map) return limits([frame]);
  return focus(frame, radius).map((middle) => [middle - radius, middle + radius]);
}

function wholeRun() {
  return content.map ? [content.map.x, content.map.y] : limits(content.frames);
}

// The clouds of a moment on enough of the map to know the place.
function surroundings(frame) {
  if (!content.map) return limits([frame]);
  return limits([frame]).map(([low, high], side) => {
    const more = Math.max(0, Math.max(radius, 0.5) - (high - low) / 2);
    const [least, most] = wholeRun()[side];
    const cropped = [Math.max(low, least), Math.min(high, most)];
    return more > 0 || cropped[0] >= cropped[1] ? [low - more, high + more] : cropped;
  });
}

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

// Curves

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
    ...baseLayout(150, { l: 40, r: 10, t: 6, b: 24, pad: 4 }),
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

// Controls

const whole = document.getElementById("whole");
let wholeRanges = null;

function mapAspect() {
  const [width, height] = wholeRun().map(([low, high]) => high - low);
  return width / height;
}

function mapHeight(plot, least, most) {
  return Math.round(Math.min(Math.max(plot.clientWidth / mapAspect(), least), most));
}

function stageHeight() {
  return content.map ? mapHeight(whole, 260, 440) : 340;
}

function show() {
  const index = Number(slider.value);
  const frame = content.frames[index];
  drawClouds(whole, frame, wholeRanges, stageHeight(), 3);
  drawClouds(document.getElementById("near"), frame, closeUp(frame), stageHeight() - 2, 3.6, { staticPlot: true });
  charts.forEach((chart) => moveCursor(chart, index));
  document.getElementById("clock").textContent = `${frame.time.toFixed(1)} s`;
}

// A drag fires more events than can be drawn.
let showing = false;
function showSoon() {
  if (showing) return;
  showing = true;
  requestAnimationFrame(() => {
    showing = false;
    show();
  });
}

function goTo(time) {
  const distances = content.frames.map((frame) => Math.abs(frame.time - time));
  slider.value = distances.indexOf(Math.min(...distances));
  showSoon();
}

function redraw() {
  wholeRanges = wholeRun();
  charts.forEach(drawChart);
  show();
  document.querySelectorAll(".moment .plot").forEach((plot, index) => {
    const frame = content.moments[index];
    const overview = content.map && plot.closest(".overview");
    const [ranges, height] = overview ? [wholeRanges, mapHeight(plot, 120, 300)] : [surroundings(frame), 190];
    drawClouds(plot, frame, ranges, height, 2.4, { staticPlot: true });
  });
}

function togglePlay() {
  const advance = () => {
    if (slider.value === slider.max) return togglePlay();
    slider.stepUp();
    showSoon();
  };
  if (!timer && slider.value === slider.max) slider.value = 0;
  timer = timer ? clearInterval(timer) : setInterval(advance, 150);
  document.getElementById("play").textContent = timer ? "Pause" : "Play";
}

function legendButton(name, colour) {
  const button = element("button", name === null ? "truth" : name, { className: "swatch", title: "Show or hide" });
  const dot = element("i", "");
  dot.style.cssText = name === null ? "border: 2px solid #fff" : `background: ${colour}`;
  button.prepend(dot);
  button.setAttribute("aria-pressed", true);
  button.onclick = () => {
    if (!hidden.delete(name)) hidden.add(name);
    button.setAttribute("aria-pressed", !hidden.has(name));
    redraw();
  };
  return button;
}

function axisChooser(side) {
  const choice = element("select", "");
  choice.append(...content.dimensions.map((name, index) => new Option(name, index, false, index === axes[side])));
  choice.onchange = () => {
    axes[side] = Number(choice.value);
    redraw();
  };
  const label = element("label", ["across ", "up "][side]);
  label.append(choice);
  return label;
}

function buildLegend() {
  const parts = content.colours.map(([name, colour]) => legendButton(name, colour));
  if (content.paths.some((path) => path.name === null)) parts.push(legendButton(null));
  if (!content.map && !isLine) parts.push(axisChooser(0), axisChooser(1));
  const hint = isLine ? `Density of ${content.dimensions[0]}` : "Drag to zoom, double-click to reset";
  document.getElementById("legend").append(...parts, element("span", hint, { className: "hint" }));
  if (content.map) document.getElementById("near-title").append(`, ${(2 * radius).toFixed(1)} m`);
}

buildLegend();
if (content.map) document.body.classList.add(mapAspect() > 1.8 ? "wide-map" : "compact-map");
slider.value = content.opening;
slider.oninput = showSoon;
document.getElementById("play").onclick = togglePlay;
document.querySelectorAll(".moment").forEach((box, index) => {
  box.onclick = () => {
    goTo(content.moments[index].time);
    document.querySelector(".stage").scrollIntoView({ behavior: "smooth" });
  };
  box.onkeydown = (event) => event.key === "Enter" && box.onclick();
});
let resizing = null;
window.addEventListener("resize", () => {
  clearTimeout(resizing);
  resizing = setTimeout(redraw, 150);
});
const asked = /^#t=([\d.]+)$/.exec(location.hash);
if (asked) goTo(Number(asked[1]));
redraw();
for (const { plot } of charts) {
  plot.onclick = (event) => {
    const area = plot.querySelector(".nsewdrag").getBoundingClientRect();
    goTo(((event.clientX - area.left) / area.width) * plot.layout.xaxis.range[1]);
  };
}
