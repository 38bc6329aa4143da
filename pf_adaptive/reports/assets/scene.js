// The player's scene: its frames, what the reader has chosen to see, and where to look.

const colours = new Map(content.colours);
const underneath = content.colours[0][0];
// The legend hides clouds by their names, and these two.
const [TRUTH, MISSED] = [null, Symbol("missed")];
const hidden = new Set();
const isLine = content.dimensions.length === 1;
const axes = [0, isLine ? 0 : 1];

function unpacked([low, step, text]) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  return Array.from(new Uint16Array(bytes.buffer), (level) => low + level * step);
}

function decode(frame, earlier) {
  for (const kind of ["clouds", "missed"]) {
    frame[kind] = new Map(frame[kind].map(([name, packed]) => [name, packed.map(unpacked)]));
  }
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

// The estimate, the truth, or else the dot of the lowest cloud that has most others near it.
function focus(frame, radius) {
  if (frame.pose) return frame.pose;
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

// A path may leave the map, and that must show.
function wholeRun() {
  if (!content.map) return limits(content.frames);
  return [content.map.x, content.map.y].map((ends, side) => {
    const [low, high] = extent([...ends, ...content.paths.flatMap((path) => path.states[side]).filter(Number.isFinite)]);
    const size = ends[1] - ends[0];
    return [Math.max(low, ends[0] - size), Math.min(high, ends[1] + size)];
  });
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
