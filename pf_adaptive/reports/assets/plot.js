// Draws on a canvas in the coordinates of two axes. Sizes are in pixels, and null is a gap.

const FONT = `11px ${getComputedStyle(document.body).fontFamily}`;

class Plot {
  constructor(canvas, margins = {}) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
    this.margins = { left: 0, right: 0, top: 0, bottom: 0, ...margins };
    canvas.plot = this;
  }

  // Start an empty picture. With `square`, one axis is widened until both have the same scale.
  begin(height, x, y, square = false) {
    const { canvas, margins } = this;
    const density = window.devicePixelRatio;
    canvas.style.height = `${height}px`;
    [canvas.width, canvas.height] = [canvas.clientWidth, height].map((size) => Math.round(size * density));
    this.pen.scale(density, density);
    this.pen.font = FONT;
    this.pen.lineJoin = "round";
    this.width = Math.max(canvas.clientWidth - margins.left - margins.right, 1);
    this.height = height - margins.top - margins.bottom;
    [this.x, this.y] = [x, y];
    if (!square) return;
    const unit = Math.max((x.high - x.low) / this.width, (y.high - y.low) / this.height);
    const widened = ({ low, high }, size) => linearAxis([-1, 1].map((side) => (low + high + side * unit * size) / 2));
    [this.x, this.y] = [widened(x, this.width), widened(y, this.height)];
  }

  across(value) {
    return this.margins.left + (this.width * (this.x.warp(value) - this.x.low)) / (this.x.high - this.x.low);
  }

  down(value) {
    return this.margins.top + (this.height * (this.y.high - this.y.warp(value))) / (this.y.high - this.y.low);
  }

  // The point under a pixel, on linear axes.
  pointAt(across, down) {
    const { x, y, margins } = this;
    return [
      x.low + ((x.high - x.low) * (across - margins.left)) / this.width,
      y.high - ((y.high - y.low) * (down - margins.top)) / this.height,
    ];
  }

  // Draw the ticks, and keep all that follows between them.
  grid({ upright = true, titles = [] } = {}) {
    const { left, top } = this.margins;
    const [right, bottom] = [left + this.width, top + this.height];
    const within = (axis, room) => axis.ticks(room).filter((t) => axis.warp(t) >= axis.low && axis.warp(t) <= axis.high);
    for (const tick of within(this.x, this.width / 60)) {
      const at = this.across(tick);
      if (upright) this.stroke([[at, top], [at, bottom]], { colour: LINE });
      this.text(tickLabel(tick) + this.x.suffix, at, bottom + 12);
    }
    for (const tick of within(this.y, this.height / 22)) {
      const at = this.down(tick);
      this.stroke([[left, at], [right, at]], { colour: LINE });
      this.text(tickLabel(tick), left - 6, at, { align: "right" });
    }
    if (titles.length) {
      this.text(titles[0], (left + right) / 2, bottom + 32);
      this.pen.rotate(-Math.PI / 2);
      this.text(titles[1], -(top + bottom) / 2, 8);
      this.pen.rotate(Math.PI / 2);
    }
    this.pen.beginPath();
    this.pen.rect(left, top, this.width, this.height);
    this.pen.clip();
  }

  text(words, across, down, { align = "center", colour = SOFT, halo = false } = {}) {
    Object.assign(this.pen, { textAlign: align, textBaseline: "middle", fillStyle: colour, strokeStyle: NIGHT, lineWidth: 4 });
    this.pen.setLineDash([]);
    if (halo) this.pen.strokeText(words, across, down);
    this.pen.fillText(words, across, down);
  }

  // A line through pixels, closed and filled if `fill` is a colour.
  stroke(pixels, { colour, width = 1, dotted = false, fill = null }) {
    this.pen.beginPath();
    pixels.forEach((pixel, i) => pixel && (pixels[i - 1] ? this.pen.lineTo(...pixel) : this.pen.moveTo(...pixel)));
    this.paint({ colour, width, dotted, fill });
  }

  paint({ colour = null, width = 1, dotted = false, fill = null }) {
    const { pen } = this;
    pen.setLineDash(dotted ? [2, 3] : []);
    if (fill) Object.assign(pen, { fillStyle: fill }).fill();
    if (colour) Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
  }

  pixels(xs, ys) {
    return xs.map((x, i) => (x === null || ys[i] === null ? null : [this.across(x), this.down(ys[i])]));
  }

  line(xs, ys, look) {
    this.stroke(this.pixels(xs, ys), look);
  }

  band(xs, lows, highs, fill) {
    this.stroke([...this.pixels(xs, lows), ...this.pixels(xs, highs).reverse()].filter(Boolean), { fill });
  }

  // Shade all heights from one x to another.
  span(from, to, fill) {
    this.pen.fillStyle = fill;
    this.pen.fillRect(this.across(from), this.margins.top, Math.max(this.across(to) - this.across(from), 1), this.height);
  }

  upright(x, look) {
    this.stroke([0, this.height].map((down) => [this.across(x), this.margins.top + down]), look);
  }

  circles(xs, ys, radius, look) {
    for (const pixel of this.pixels(xs, ys).filter(Boolean)) {
      this.pen.beginPath();
      this.pen.arc(...pixel, radius, 0, 2 * Math.PI);
      this.paint(look);
    }
  }

  crosses(xs, ys, arm, look) {
    const strokes = ([x, y]) => [[x - arm, y - arm], [x + arm, y + arm], null, [x - arm, y + arm], [x + arm, y - arm], null];
    this.stroke(this.pixels(xs, ys).filter(Boolean).flatMap(strokes), look);
  }

  arrow(from, to, look) {
    const [tail, tip] = this.pixels([from[0], to[0]], [from[1], to[1]]);
    const angle = Math.atan2(tail[1] - tip[1], tail[0] - tip[0]);
    const barb = (turn) => [tip[0] + 10 * Math.cos(angle + turn), tip[1] + 10 * Math.sin(angle + turn)];
    this.stroke([tail, tip, null, barb(-0.45), tip, barb(0.45)], look);
  }

  // An enlarged picture keeps its pixels sharp.
  image(picture, [left, right], [bottom, top]) {
    const [width, height] = [this.across(right) - this.across(left), this.down(bottom) - this.down(top)];
    this.pen.imageSmoothingEnabled = width < 2 * picture.width;
    this.pen.imageSmoothingQuality = "high";
    this.pen.drawImage(picture, this.across(left), this.down(top), width, height);
  }
}
