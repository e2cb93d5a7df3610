"use strict";

const WIDTH = 420, HEIGHT = 230, LEFT = 58, RIGHT = 16, TOP = 24, BOTTOM = 36;
const OTHER_CURVES = 12;
const VALUE_DIGITS = 6, TIME_DIGITS = 12;
// Far enough outside a panel to keep a line's direction, and near enough for a browser to draw it.
const FARTHEST = 1e5;

function svg(parent, kind, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", kind);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return parent.appendChild(made);
}

/** Each four bytes are the upper half of a float64. */
function unpacked(base64) {
  const bytes = atob(base64), doubles = new DataView(new ArrayBuffer(2 * bytes.length));
  for (let i = 0; i < bytes.length; i++) doubles.setUint8(8 * (i >> 2) + 4 + (i & 3), bytes.charCodeAt(i));
  return Float64Array.from({ length: bytes.length / 4 }, (_, i) => doubles.getFloat64(8 * i, true));
}

function spelt(value, digits = VALUE_DIGITS) {
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
  const text = size && (size < 1e-3 || size >= 1e6) ? rounded.toExponential() : String(rounded);
  return text.replace("e+", "e").replaceAll("-", "−");
}

/** An axis that holds these curves, whose values have so many digits, between two places on the panel. */
function axis(curves, digits, isLog, from, to) {
  const scaled = isLog ? Math.log10 : Number;
  let low = Infinity, high = -Infinity;
  for (const curve of curves) {
    for (const value of curve) {
      const place = scaled(value);
      if (Number.isFinite(place)) { low = Math.min(low, place); high = Math.max(high, place); }
    }
  }
  if (low > high) [low, high] = [0, 1];
  // A narrower range would only show their rounding.
  if (high - low <= 10 ** (2 - digits) * Math.abs(high)) {
    const margin = 0.05 * Math.abs(high) || 1;
    [low, high] = [low - margin, high + margin];
  }
  const rough = high / 5 - low / 5, decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * ([1, 2, 5].find(factor => factor * decade >= rough) ?? 10);
  const ticks = Array.from({ length: 7 }, (_, i) => (Math.ceil(low / step) + i) * step).filter(tick => tick <= high);
  return {
    ticks: ticks.map(tick => (isLog ? 10 ** tick : tick)),
    label: tick => spelt(tick, isLog && step >= 0.05 ? 3 : digits),
    place: value => from + (to - from) * ((scaled(value) - low) / (high - low)),
  };
}

/** A line that breaks where a value is missing. */
function trace(x, y, xs, ys) {
  const pixel = place => Math.max(-FARTHEST, Math.min(place, FARTHEST)).toFixed(1);
  let path = "", drawing = false;
  xs.forEach((value, i) => {
    const across = x.place(value), up = y.place(ys[i]), known = Number.isFinite(across + up);
    if (known) path += `${drawing ? "L" : "M"}${pixel(across)} ${pixel(up)}`;
    drawing = known;
  });
  return path;
}

function drawAxes(panel, x, y, xName, yName) {
  let grid = "";
  for (const tick of x.ticks) {
    grid += `M${x.place(tick)} ${TOP}V${HEIGHT - BOTTOM}`;
    svg(panel, "text", { x: x.place(tick), y: HEIGHT - BOTTOM + 15, "text-anchor": "middle" }, x.label(tick));
  }
  for (const tick of y.ticks) {
    grid += `M${LEFT} ${y.place(tick)}H${WIDTH - RIGHT}`;
    svg(panel, "text", { x: LEFT - 6, y: y.place(tick) + 4, "text-anchor": "end" }, y.label(tick));
  }
  svg(panel, "path", { class: "grid", d: grid });
  svg(panel, "text", { x: (LEFT + WIDTH - RIGHT) / 2, y: HEIGHT - 4, "text-anchor": "middle" }, xName);
  svg(panel, "text", { class: "name", x: LEFT, y: TOP - 9 }, yName);
}

class Explorer {
  constructor(root) {
    this.root = root;
    this.data = JSON.parse(root.querySelector("script").textContent);
    this.values = unpacked(this.data.curves);
    this.position = this.data.shape.map(() => 0);
    this.sliders = this.data.controls.map((control, i) => ({
      ...control,
      input: root.querySelectorAll("input[type=range]")[i],
      order: [...control.values.keys()].sort((a, b) => control.values[a] - control.values[b]),
    }));
    for (const slider of this.sliders.toReversed()) {
      this.move(slider, (slider.order.length - 1) >> 1);
      slider.input.addEventListener("input", () => this.move(slider, slider.input.valueAsNumber));
    }
    // With two or four panels, three in a row would leave one alone.
    if ([2, 4].includes(this.data.states.length)) root.style.setProperty("--panel", "26rem");
    for (const input of root.querySelectorAll("input, select")) input.addEventListener("input", () => this.draw());
    this.draw();
  }

  move(slider, stop) {
    this.moved = slider;
    this.position[slider.axis] = slider.order[stop];
  }

  run(position) {
    return position.reduce((index, at, axis) => index * this.data.shape[axis] + at, 0);
  }

  /** State -1 is time. */
  curve(run, state) {
    const { times, states } = this.data, start = (run * states.length + state) * times.length;
    return state < 0 ? times : this.values.subarray(start, start + times.length);
  }

  draw() {
    const { data, root, moved } = this, option = name => root.querySelector(`[name=${name}]`);
    // The names of a sample share an axis, so moving one moves the others.
    for (const { input, order, values, axis } of this.sliders) {
      input.value = order.indexOf(this.position[axis]);
      input.nextElementSibling.textContent = spelt(values[this.position[axis]]);
    }
    const run = this.run(this.position), outcome = data.outcomes[data.status[run]];
    root.querySelector(".outcome").textContent = outcome ? `This run: ${outcome}.` : "";
    const stops = moved.order.map(at => this.run(this.position.with(moved.axis, at)));
    const others = stops.filter((_, i) => i % Math.ceil(stops.length / OTHER_CURVES) === 0);
    // A run that blows up would flatten all the others.
    const sound = stops.filter(stop => data.status[stop] && data.status[stop] < data.firstFailure);
    const framed = option("fit").checked || !sound.length ? [run] : sound;
    const against = option("against").selectedIndex - 1, isLog = option("log").checked;
    const frame = (state, ...rest) =>
      axis(framed.map(each => this.curve(each, state)), state < 0 ? TIME_DIGITS : VALUE_DIGITS, ...rest);
    const x = frame(against, against < 0 ? data.logTime : isLog, LEFT, WIDTH - RIGHT);

    const panels = root.querySelector(".panels");
    panels.replaceChildren();
    data.states.forEach((name, state) => {
      if (state === against) return;
      const panel = svg(panels, "svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": name });
      const y = frame(state, isLog, HEIGHT - BOTTOM - 4, TOP + 4);
      drawAxes(panel, x, y, data.states[against] ?? "time", name);
      // An inner drawing clips what leaves it.
      const box = { x: LEFT, y: TOP, width: WIDTH - LEFT - RIGHT, height: HEIGHT - TOP - BOTTOM };
      const inside = svg(panel, "svg", { ...box, viewBox: Object.values(box).join(" ") });
      const line = each => trace(x, y, this.curve(each, against), this.curve(each, state));
      svg(inside, "path", { class: "others", d: others.map(line).join("") });
      svg(inside, "path", { class: "curve", d: line(run) });
    });
  }
}

for (const root of document.querySelectorAll(".explorer")) new Explorer(root);
