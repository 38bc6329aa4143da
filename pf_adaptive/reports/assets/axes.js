// An axis has limits `low` and `high` on the line that `warp` maps values to, and `ticks(room)`,
// which returns the values to label where there is room for about so many.

// The smallest of 1, 2, 5, 10, … that is at least `least`.
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((head) => head * power).find((step) => step >= least);
}

function tickLabel(tick) {
  const [unit, suffix] = tick && tick % 1e6 === 0 ? [1e6, "M"] : tick && tick % 1e3 === 0 ? [1e3, "k"] : [1, ""];
  return `${Number((tick / unit).toPrecision(10))}${suffix}`;
}

function linearAxis([low, high], suffix = "") {
  if (!(high > low)) [low, high] = Number.isFinite(low) ? [low, low + 1] : [0, 1];
  const ticks = (room) => {
    const step = roundStep((high - low) / Math.max(room, 2));
    const first = Math.ceil(low / step);
    return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
  };
  return { low, high, warp: (value) => value, ticks, suffix };
}

function zeroAxis(values) {
  const [low, high] = extent([0, ...values]);
  return linearAxis([low, 1.06 * high]);
}

function logAxis(values) {
  const positive = values.filter((value) => value > 0);
  const [least, most] = extent(positive.length ? positive : [1]).map(Math.log10);
  const [low, high] = [least - 0.2, most + 0.2];
  const ticks = (room) => {
    const perDecade = room / (high - low);
    const found = [];
    for (let power = Math.floor(low); power <= high; power += Math.ceil(1 / perDecade)) {
      found.push(...(perDecade >= 2.5 ? [1, 2, 5] : [1]).map((head) => Number(`${head}e${power}`)));
    }
    return found.filter((tick) => tick >= 10 ** low);
  };
  return { low, high, warp: (value) => Math.max(Math.log10(Math.max(value, 0)), low), ticks, suffix: "" };
}

// A divergence spans decades and may be negative.
function asinhAxis(values) {
  const warp = (value) => Math.asinh(value / 0.1);
  const [least, most] = extent([0, 0.12, ...values]).map(warp);
  const margin = 0.05 * (most - least);
  const ticks = (room) => {
    const steps = (most - least) / room > 1.3 ? [1, 10, 100, 1000] : [0.1, 0.3, 1, 3, 10, 30, 100, 300];
    return [0, ...steps, ...steps.map((step) => -step)];
  };
  return { low: least - margin, high: most + margin, warp, ticks, suffix: "" };
}
