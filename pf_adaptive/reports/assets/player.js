// The controls, which move the clouds and the curves together.

const slider = document.getElementById("slider");
const whole = document.getElementById("whole");
let wholeRanges = null;
let timer = null;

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
