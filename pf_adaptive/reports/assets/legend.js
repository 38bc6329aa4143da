// The legend, in which the reader chooses what to see.

function legendEntry(kind, text, symbol) {
  const entry = element(kind, text, { className: "swatch" });
  entry.prepend(symbol);
  return entry;
}

function dot(cssText) {
  const made = element("i", "");
  made.style.cssText = cssText;
  return made;
}

function mark(character) {
  return element("span", character, { className: "mark" });
}

function toggle(key, text, symbol, onChange) {
  const button = Object.assign(legendEntry("button", text, symbol), { title: "Show or hide" });
  button.setAttribute("aria-pressed", true);
  button.onclick = () => {
    if (!hidden.delete(key)) hidden.add(key);
    button.setAttribute("aria-pressed", !hidden.has(key));
    onChange();
  };
  return button;
}

function axisChooser(side, onChange) {
  const choice = element("select", "");
  choice.append(...content.dimensions.map((name, index) => new Option(name, index, false, index === axes[side])));
  choice.onchange = () => {
    axes[side] = Number(choice.value);
    onChange();
  };
  const label = element("label", ["across ", "up "][side]);
  label.append(choice);
  return label;
}

function buildLegend(onAxes, onToggle) {
  const parts = content.colours.map(([name, colour]) => toggle(name, name, dot(`background: ${colour}`), onToggle));
  if (content.paths.some((path) => path.name === TRUTH)) {
    parts.push(toggle(TRUTH, "truth", dot("border: 2px solid #fff"), onToggle));
  }
  if ([...content.frames, ...content.moments].some((frame) => frame.missed.size)) {
    parts.push(toggle(MISSED, content.missedName, mark("×"), onToggle));
  }
  if (content.frames.some((frame) => frame.radius)) parts.push(legendEntry("span", "radius", dot(`border: 1px dashed ${INK}`)));
  if (content.jumps.length) parts.push(legendEntry("span", "relocation", mark("→")));
  for (const { name, colour } of content.shadings) {
    parts.push(legendEntry("span", name, dot(`border-radius: 0; background: ${colour}88`)));
  }
  if (!content.map && !isLine) parts.push(axisChooser(0, onAxes), axisChooser(1, onAxes));
  const hint = isLine ? `Density of ${content.dimensions[0]}` : "Drag to zoom, double-click to reset";
  document.getElementById("legend").append(...parts, element("span", hint, { className: "hint" }));
}
