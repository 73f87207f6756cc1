// The cells of a pack at the cursor, each coloured by one signal.

import { element, number } from "./plots.js";

const RAMP = [[147, 197, 253], [59, 130, 246], [29, 64, 175]], HOT = [[254, 243, 199], [251, 146, 60], [153, 27, 27]];

function shade(ramp, share) {
  const at = Math.min(1.999, 2 * share), [from, to] = ramp.slice(Math.floor(at));
  return `rgb(${from.map((each, i) => Math.round(each + (to[i] - each) * (at % 1))).join(" ")})`;
}

export class Pack {
  constructor(onChoice) {
    this.choice = element("select", { ariaLabel: "What the cells show", onchange: onChoice });
    this.canvas = element("canvas", { role: "img", ariaLabel: "Cells", onpointermove: (event) => this.#name(event), onpointerleave: () => this.draw() });
    this.caption = element("p", { className: "caption" });
    const header = element("header", {}, element("h2", {}, "Cells ", (this.when = element("small"))), this.choice);
    this.card = element("section", { className: "card plot compact pack", hidden: true }, header, element("div", { className: "frame" }, this.canvas), this.caption);
  }

  // Each signal is [name, title, unit].
  offer(signals, series) {
    const chosen = this.signal;
    Object.assign(this, { signals, series });
    this.card.hidden = !signals.length;
    if (JSON.stringify(signals) === this.offered) return;
    this.offered = JSON.stringify(signals);
    this.choice.replaceChildren(...signals.map(([value, title, unit]) => element("option", { value, selected: value === chosen }, unit ? `${title} (${unit})` : title)));
  }

  get signal() { return this.choice.value || null; }

  show(values, when) {
    this.values = values;
    this.when.textContent = when;
    this.draw();
  }

  draw() {
    const { canvas, values } = this, pen = canvas.getContext("2d"), { clientWidth: width, clientHeight: height } = canvas;
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    this.caption.replaceChildren();
    if (!values || !width || !height) return;
    pen.scale(devicePixelRatio, devicePixelRatio);
    this.unit = this.signals.find(([name]) => name === this.signal)?.[2] ?? "";
    const known = values.filter((value) => value !== null), ramp = this.unit === "°C" ? HOT : RAMP;
    const low = known.reduce((a, b) => Math.min(a, b), Infinity), high = known.reduce((a, b) => Math.max(a, b), -Infinity);
    this.step = 10 ** Math.floor(Math.log10(Math.max(Math.abs(high), Math.abs(low), 1e-3)) - 3);
    if (this.unit === "%") this.step = 0.01;
    // A column is a group of the string, if its cells are apart. Otherwise the string wraps into rows.
    const parallel = values.length / this.series, isGrid = parallel > 1 && this.series > 1;
    const ideal = Math.max(1, Math.round(Math.sqrt((values.length * height) / width / 1.5)));
    const rows = isGrid ? parallel : [ideal, ideal - 1, ideal + 1].find((count) => values.length % count === 0 && (count > 1 || ideal === 1)) ?? ideal;
    const columns = Math.ceil(values.length / rows), [across, down] = [Math.min(width / columns, 64), Math.min(height / rows, 110)];
    const gap = Math.min(across, down) > 8 ? Math.min(across, down) / 7 : 0, [left, top] = [(width - across * columns) / 2, (height - down * rows) / 2];
    Object.assign(pen, { font: `10px ${getComputedStyle(canvas).fontFamily}`, textAlign: "center", textBaseline: "middle" });
    this.boxes = values.map((value, i) => {
      const [column, row] = isGrid ? [Math.floor(i / rows), i % rows] : [i % columns, Math.floor(i / columns)];
      const [x, y, w, h] = [left + column * across + gap / 2, top + row * down + gap, across - gap, down - 1.3 * gap];
      const share = high - low > this.step / 10 ? (value - low) / (high - low) : 0.35;
      const level = value === null ? 0 : this.unit === "%" ? Math.min(1, Math.max(0, value / 100)) : 1;
      const outline = new Path2D();
      outline.roundRect(x, y, w, h, gap);
      outline.rect(x + w / 3, y - gap / 2, w / 3, gap / 2);
      Object.assign(pen, { fillStyle: "#e8edf3" }).fill(outline);
      Object.assign(pen, { fillStyle: shade(ramp, share) });
      if (level === 1) pen.fill(outline);
      else if (level) pen.beginPath(), pen.roundRect(x, y + h * (1 - level), w, h * level, [0, 0, gap, gap]), pen.fill();
      Object.assign(pen, { fillStyle: "#0f172a", strokeStyle: "#ffffffd0", lineWidth: 3, lineJoin: "round" });
      if (w >= 20 && h >= 14) for (const paint of ["strokeText", "fillText"]) pen[paint](i + 1, x + w / 2, y + h / 2);
      return { x, y, w, h };
    });
    if (!known.length) return this.caption.append("No reading");
    const bar = element("i", { style: `background: linear-gradient(90deg, ${[0, 0.5, 1].map((share) => shade(ramp, share))})` });
    const ends = [low, high].map((value) => this.#reading(values.indexOf(value)));
    this.caption.append(...(high - low > this.step / 10 ? [ends[0], bar, ends[1]] : [`All ${values.length} at ${number(low, this.step)} ${this.unit}`]));
  }

  #reading(i) {
    const parallel = this.values.length / this.series, value = this.values[i];
    const place = parallel > 1 && this.series > 1 ? `Group ${Math.floor(i / parallel) + 1}, cell ${(i % parallel) + 1}` : `Cell ${i + 1}`;
    return `${place}: ${value === null ? "missing" : `${number(value, this.step)} ${this.unit}`}`;
  }

  #name({ offsetX, offsetY }) {
    const i = this.boxes?.findIndex(({ x, y, w, h }) => offsetX >= x && offsetX <= x + w && offsetY >= y && offsetY <= y + h);
    if (i >= 0 && this.values) this.caption.textContent = this.#reading(i);
  }
}
