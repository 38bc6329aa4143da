// The controls, which move the clouds and the curves together.

const slider = document.getElementById("slider");
const [whole, near] = ["whole", "near"].map((id) => cloudPlot(document.getElementById(id)));
const moments = [...document.querySelectorAll(".moment")].map((box, index) => ({
  box,
  plot: cloudPlot(box),
  frame: content.moments[index],
}));
let wholeRanges = wholeRun();
let zoomedRanges = null;
let dragged = null;
let timer = null;

function mapAspect() {
  const [width, height] = wholeRanges.map(([low, high]) => high - low);
  return width / height;
}

function mapHeight(plot, least, most) {
  return Math.round(Math.min(Math.max(plot.canvas.clientWidth / mapAspect(), least), most));
}

function show() {
  const index = Number(slider.value);
  const frame = content.frames[index];
  const height = content.map ? mapHeight(whole, 260, 440) : 340;
  drawClouds(whole, frame, zoomedRanges || wholeRanges, height, 3);
  drawJumps(whole);
  if (dragged) {
    const [[left, top], [right, bottom]] = dragged;
    whole.stroke([[left, top], [right, top], [right, bottom], [left, bottom], [left, top]], { colour: INK, fill: `${INK}18` });
  }
  drawClouds(near, frame, closeUp(frame), height - 2, 3.6);
  charts.forEach((chart) => drawChart(chart, index));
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
}

function redraw() {
  wholeRanges = wholeRun();
  show();
  for (const { box, plot, frame } of moments) {
    const overview = content.map && box.closest(".overview");
    const [ranges, height] = overview ? [wholeRanges, mapHeight(plot, 120, 300)] : [surroundings(frame), 190];
    drawClouds(plot, frame, ranges, height, 2.4);
  }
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

function enableZoom({ canvas }) {
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    dragged = [0, 1].map(() => [event.offsetX, event.offsetY]);
  };
  canvas.onpointermove = (event) => {
    if (!dragged) return;
    dragged[1] = [event.offsetX, event.offsetY];
    showSoon();
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => {
    const isBox = dragged && [0, 1].every((side) => Math.abs(dragged[0][side] - dragged[1][side]) > 4);
    if (isBox && event.type === "pointerup") {
      const corners = dragged.map((pixel) => whole.pointAt(...pixel));
      zoomedRanges = [0, 1].map((side) => extent(corners.map((corner) => corner[side])));
    }
    dragged = null;
    showSoon();
  };
  canvas.ondblclick = () => {
    zoomedRanges = null;
    showSoon();
  };
}

function connect() {
  slider.oninput = showSoon;
  document.getElementById("play").onclick = togglePlay;
  enableZoom(whole);
  for (const { plot } of charts) {
    plot.canvas.onclick = (event) => {
      goTo(plot.pointAt(event.offsetX, 0)[0]);
      showSoon();
    };
  }
  for (const { box, frame } of moments) {
    box.onclick = () => {
      goTo(frame.time);
      showSoon();
      document.querySelector(".stage").scrollIntoView({ behavior: "smooth" });
    };
    box.onkeydown = (event) => event.key === "Enter" && box.onclick();
  }
  onResize(redraw);
}

buildLegend(() => {
  zoomedRanges = null;
  redraw();
}, redraw);
if (content.map) document.body.classList.add(mapAspect() > 1.8 ? "wide-map" : "compact-map");
slider.value = content.opening;
const asked = /^#t=([\d.]+)$/.exec(location.hash);
if (asked) goTo(Number(asked[1]));
// The map is part of the page, but decoded apart from it.
window.addEventListener("load", () => {
  connect();
  redraw();
});
