// Draws the plots that panels.py describes, from the traces that traces.py packs. Time is counted in samples.

const FAINT = "#64748b", RULE = "#e8edf3", FAILED = "#dc2626", RAISED = "#d97706";
const MARGIN = { left: 58, right: 14, top: 8, bottom: 36 };
const FLAG_ROW = 30;
const TIME_UNITS = [[86400, "days"], [3600, "h"], [60, "min"], [1, "s"]];

async function unpack({ samples, stride, origin, step, data }) {
  const packed = Uint8Array.from(atob(data), (character) => character.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const width = bytes[0], values = new Float64Array((bytes.length - 1) / width);
  for (let i = 0, level = 0; i < values.length; i++) {
    let folded = 0;
    for (let plane = width - 1; plane >= 0; plane--) folded = folded * 256 + bytes[1 + plane * values.length + i];
    level += folded % 2 ? -(folded + 1) / 2 : folded / 2;
    values[i] = level ? origin + (level - 1) * step : NaN;
  }
  const points = Math.ceil(samples / stride);
  return { stride, step, low: values.subarray(0, points), high: values.subarray(values.length - points) };
}

// A trace from `Windows` in traces.py, whose numbers lie `at` this byte of the buffer.
function unwindow({ at, count, points, ...trace }, buffer) {
  const values = count ? new Float64Array(buffer, at, count) : new Float64Array(0);
  return { ...trace, low: values.subarray(0, points), high: values.subarray(count - points) };
}

// The points of a trace in view, as [sample, lowest, highest], merged until there is about one a pixel.
// A trace may begin at the sample `start`, and one of its own samples may last for `pace` of the chart's.
function visible({ stride, low, high, start = 0, pace = 1 }, { view, whole }, pixels) {
  const first = Math.max(0, Math.floor((view[0] - start) / stride) - (stride > pace));
  const last = Math.min(low.length - 1, Math.ceil((view[1] - start) / stride));
  const group = Math.max(1, Math.floor((view[1] - view[0]) / stride / pixels / devicePixelRatio)), points = [];
  for (let i = first; i <= last; i += group) {
    const end = Math.min(i + group, last + 1);
    let lowest = Infinity, highest = -Infinity;
    for (let j = i; j < end; j++) {
      if (low[j] < lowest) lowest = low[j];
      if (high[j] > highest) highest = high[j];
    }
    points.push([Math.min(start + ((i + end) * stride - pace) / 2, Math.max(whole[1], start + i * stride)), lowest, highest]);
  }
  return points;
}

const isKnown = ([, lowest, highest]) => lowest <= highest;

function unbroken(points) {
  const runs = [[]];
  for (const point of points) isKnown(point) ? runs.at(-1).push(point) : runs.push([]);
  return runs.filter((run) => run.length);
}

function ticks(low, high, most) {
  const rough = (high - low) / most, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough), first = Math.ceil(low / step);
  const count = Math.min(Math.floor(high / step) - first + 1, most + 1);
  return Array.from({ length: count }, (_, i) => [(first + i) * step, number((first + i) * step, step)]);
}

function number(value, step) {
  const decimals = Math.max(0, -Math.floor(Math.log10(step) + 1e-9)), size = Math.abs(value);
  const rare = size >= 1e8 || decimals > 7;
  const text = size < step / 2 ? "0" : rare ? value.toExponential(1) : value.toFixed(decimals);
  return text.replace("-", "−");
}

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function swatch({ style, colour }) {
  return element("i", { className: `swatch ${style}`, style: `color: ${colour}` });
}

// A card with a time axis, which follows the pointer and zooms together with the others.
class Plot {
  constructor(scopes, title, unit, wide, height) {
    this.scopes = scopes;
    this.canvas = element("canvas", { role: "img", ariaLabel: title, style: scopes.chart.compact ? "" : `height: ${height}px` });
    this.cursor = element("div", { className: "cursor", hidden: true });
    this.tip = element("div", { className: "tip", hidden: true });
    this.header = element("header", {}, element("h2", {}, `${title} `, element("small", {}, `(${unit})`)));
    const frame = element("div", { className: "frame" }, this.canvas, this.cursor);
    (scopes.chart.compact ? this.header : frame).append(this.tip);
    this.card = element("section", { className: `card plot ${scopes.chart.compact ? "compact" : wide ? "across" : ""}` }, this.header, frame);
    scopes.container.append(this.card);
    this.listen();
    scopes.plots.push(this);
  }

  get view() { return this.scopes.view; }

  // A compact plot fills its card, and has the unit of time on each tick in place of a title.
  measure() {
    const { clientWidth, clientHeight } = this.canvas;
    this.size = [clientWidth, clientHeight];
    this.width = Math.max(1, clientWidth - MARGIN.left - MARGIN.right);
    this.bottom = clientHeight - (this.scopes.chart.compact ? 19 : MARGIN.bottom);
  }

  x(sample) { return MARGIN.left + (this.width * (sample - this.view[0])) / (this.view[1] - this.view[0]); }

  sampleUnder(event) {
    const share = Math.min(1, Math.max(0, (event.offsetX - MARGIN.left) / this.width));
    return this.view[0] + share * (this.view[1] - this.view[0]);
  }

  listen() {
    let anchor = null;
    const on = (name, listener) => this.canvas.addEventListener(name, listener, { passive: false });
    on("pointerdown", (event) => {
      if (event.button) return;
      anchor = this.sampleUnder(event);
      this.canvas.setPointerCapture(event.pointerId);
    });
    on("pointermove", (event) => {
      const sample = this.sampleUnder(event);
      if (anchor !== null && event.shiftKey) this.scopes.show(this.view[0] + anchor - sample, this.view[1] + anchor - sample);
      else this.scopes.point(sample, anchor ?? sample);
    });
    on("pointerup", (event) => {
      const sample = this.sampleUnder(event);
      const dragged = anchor !== null && !event.shiftKey && Math.abs(this.x(sample) - this.x(anchor)) > 4;
      if (dragged) this.scopes.show(Math.min(anchor, sample), Math.max(anchor, sample));
      anchor = null;
    });
    on("pointercancel", () => (anchor = null));
    on("pointerleave", () => this.scopes.point(null));
    on("dblclick", () => this.scopes.show(...this.scopes.whole));
    on("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      const about = this.sampleUnder(event), factor = Math.exp(Math.max(-0.4, Math.min(0.4, event.deltaY / 100)));
      this.scopes.show(about + (this.view[0] - about) * factor, about + (this.view[1] - about) * factor);
    });
  }

  point(sample, anchor) {
    const rows = sample === null ? [] : this.readings(Math.round(sample));
    this.cursor.hidden = sample === null;
    this.tip.hidden = !rows.length;
    if (sample === null) return;
    const x = this.x(sample), left = Math.min(x, this.x(anchor)), width = Math.abs(x - this.x(anchor));
    this.cursor.style.cssText = `left: ${left}px; width: ${width}px; top: 0; height: ${this.bottom}px`;
    if (!this.scopes.chart.compact) this.tip.style.cssText = x < this.width / 2 ? `left: ${x + 10}px` : `right: ${this.canvas.clientWidth - x + 10}px`;
    this.tip.replaceChildren(...rows);
  }

  readings() { return []; }

  draw() {
    const { canvas } = this, pen = (this.pen = canvas.getContext("2d"));
    [canvas.width, canvas.height] = this.size.map((length) => length * devicePixelRatio);
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, { font: `11px ${getComputedStyle(canvas).fontFamily}`, textBaseline: "middle", lineJoin: "round" });
    const { chart } = this.scopes, first = chart.offset ?? 0;
    const [from, to] = this.view.map((sample) => first + sample * chart.dt);
    const [seconds, unit] = TIME_UNITS.find(([size]) => !("offset" in chart || chart.counts) && to - from >= 3 * size) ?? TIME_UNITS.at(-1);
    for (const [time, text] of ticks(from / seconds, to / seconds, Math.ceil(this.width / (chart.compact ? 58 : 80)))) {
      const x = this.x((time * seconds - first) / chart.dt);
      this.rule(x, MARGIN.top, x, this.bottom, RULE);
      const label = chart.compact ? `${text} ${unit}` : text, half = pen.measureText(label).width / 2;
      this.text(label, Math.min(x, this.size[0] - half), this.bottom + 11, "center");
    }
    const title = chart.start !== first ? "Time from the start" : "Time";
    if (!chart.compact) this.text(chart.counts || `${title} (${unit})`, MARGIN.left + this.width / 2, this.bottom + 27, "center");
    this.drawContent();
    for (const sample of chart.failures.map((time) => this.scopes.sampleAt(time)).filter((each) => this.scopes.inView(each))) {
      this.rule(this.x(sample), MARGIN.top, this.x(sample), this.bottom, FAILED, [4, 3]);
    }
  }

  rule(x0, y0, x1, y1, colour, dashes = []) {
    const { pen } = this, crisp = (value) => Math.round(value - 0.5) + 0.5;
    Object.assign(pen, { strokeStyle: colour, lineWidth: 1 }).setLineDash(dashes);
    pen.beginPath();
    pen.moveTo(crisp(x0), crisp(y0));
    pen.lineTo(crisp(x1), crisp(y1));
    pen.stroke();
  }

  text(text, x, y, align, colour = FAINT, widest = undefined) {
    Object.assign(this.pen, { textAlign: align, fillStyle: colour }).fillText(text, x, y, widest);
  }

  // A remark beside a point, on white, turned toward the middle of the plot.
  note(text, x, y, colour) {
    const { pen } = this, width = pen.measureText(text).width + 6;
    const left = x < MARGIN.left + this.width / 2 ? x + 7 : x - 7 - width;
    Object.assign(pen, { fillStyle: "#ffffffe0" }).fillRect(left, y - 7, width, 14);
    this.text(text, left + 3, y, "left", colour);
  }
}

class Lines extends Plot {
  constructor(scopes, panel, wide) {
    const height = Math.max(panel.main ? 200 : 170, Math.min(600, MARGIN.bottom + 22 * panel.levels.length));
    super(scopes, panel.title, panel.levels.length ? "by name" : panel.unit || "no unit", wide, height);
    this.panel = panel;
    const { hidden } = scopes;
    for (const series of panel.series.filter((series) => !series.quiet)) {
      const name = this.nameOf(series), button = element("button", { ariaPressed: !hidden.has(name) }, swatch(series), series.label);
      button.onclick = () => {
        hidden.delete(name) || hidden.add(name);
        button.ariaPressed = !hidden.has(name);
        this.draw();
      };
      this.header.append(button);
    }
  }

  nameOf(series) { return `${this.panel.title}: ${series.label}`; }

  get shown() { return this.panel.series.filter((series) => !this.scopes.hidden.has(this.nameOf(series))); }

  // A page that has the exact values gives each series its `reading`.
  readings(sample) {
    return this.shown.filter((series) => !series.faint).map((series) => {
      if (series.reading) return element("div", {}, swatch(series), series.reading);
      const { stride, step, low, high, start = 0 } = this.scopes.traces[series.trace], i = Math.floor((sample - start) / stride + 1e-9);
      const ends = [...new Set([low[i], high[i]])].filter(Number.isFinite)
        .map((value) => this.panel.levels[Math.round(value)] ?? number(value, step));
      return element("div", {}, swatch(series), ends.length ? `${ends.join(" to ")} ${this.scopes.chart.compact ? "" : this.panel.unit}` : "missing");
    });
  }

  // The range of the axis. While an estimator settles, its band or error would flatten all that follows.
  range(drawn) {
    if (this.panel.levels.length) return [-0.3, this.panel.levels.length - 0.3];
    const settled = this.scopes.chart.settled / this.scopes.chart.dt, from = this.view[1] > 2 * settled ? settled : 0;
    let low = Infinity, high = -Infinity;
    for (const [series, points] of drawn) {
      const counts = ([sample]) => sample >= from || !(this.panel.settles || series.style === "band");
      for (const [, lowest, highest] of points.filter(counts)) [low, high] = [Math.min(low, lowest), Math.max(high, highest)];
    }
    if (low > high) return [0, 1];
    const margin = 0.07 * (high - low) || 0.05 * Math.abs(high) || 1;
    return [low - margin, high + margin];
  }

  drawContent() {
    const { pen } = this, drawn = this.shown.map((series) => [series, visible(this.scopes.traces[series.trace], this.scopes, this.width)]);
    const [low, high] = (this.limits = this.range(drawn));
    this.y = (value) => this.bottom - (this.bottom - MARGIN.top) * Math.max(-50, Math.min(50, (value - low) / (high - low)));
    const { levels } = this.panel, { compact } = this.scopes.chart;
    for (const [value, text] of levels.length ? levels.map((name, i) => [i, compact ? name : i]) : ticks(low, high, Math.max(3, Math.min(6, Math.floor(this.bottom / 20))))) {
      this.rule(MARGIN.left, this.y(value), MARGIN.left + this.width, this.y(value), value ? RULE : "#b6c2d1");
      this.text(text, MARGIN.left - 6, this.y(value), "right", FAINT, MARGIN.left - 9);
    }
    pen.save();
    pen.beginPath();
    pen.rect(MARGIN.left - 2, MARGIN.top, this.width + 4, this.bottom - MARGIN.top);
    pen.clip();
    // Where a reference is as rough as the signal, its dashes would only speckle that, so it goes behind.
    const isRough = (points) => points.filter(([, a, b]) => b - a > (high - low) / 20).length > this.width / 8;
    const isBehind = ([{ style }, points]) => style === "dashed" && isRough(points);
    for (const [series, points] of drawn.toSorted((a, b) => isBehind(b) - isBehind(a))) {
      pen.lineWidth = series.style === "dashed" || drawn.length > 6 ? 1.25 : 1.6;
      const isHatched = series.style !== "band" && isRough(points);
      for (const run of unbroken(points)) isHatched ? this.hatch(series, run) : this.stroke(series, run);
    }
    pen.restore();
    if (!compact) levels.forEach((name, i) => this.note(name, MARGIN.left, this.y(i) - 9, "#334155"));
    this.markOffScale(drawn.filter(([series]) => series.style !== "band").flatMap(([, points]) => points));
    this.markFailures();
  }

  stroke({ style, colour }, run) {
    const { pen } = this, sparse = run.length === 1 || this.x(run[1][0]) - this.x(run[0][0]) > 9;
    Object.assign(pen, { strokeStyle: colour, fillStyle: style === "band" ? `${colour.slice(0, 7)}26` : colour });
    pen.setLineDash(style === "dashed" ? [5, 4] : []);
    pen.beginPath();
    if (style === "band") {
      for (const [sample, , highest] of run) pen.lineTo(this.x(sample), this.y(highest));
      for (const [sample, lowest] of run.toReversed()) pen.lineTo(this.x(sample), this.y(lowest));
      return pen.fill();
    }
    let previous = 0;
    for (const [sample, lowest, highest] of run) {
      const ends = Math.abs(previous - lowest) < Math.abs(previous - highest) ? [lowest, highest] : [highest, lowest];
      for (const value of this.y(lowest) - this.y(highest) < 0.2 ? [ends[1]] : ends) pen.lineTo(this.x(sample), this.y(value));
      previous = ends[1];
    }
    pen.stroke();
    for (const [sample, lowest, highest] of sparse ? run : []) {
      if (lowest === highest) pen.fillRect(this.x(sample) - 1.5, this.y(lowest) - 1.5, 3, 3);
    }
  }

  // A line that zigzags within each pixel is a bar a pixel, which is far quicker to draw than its path.
  hatch({ colour }, run) {
    this.pen.fillStyle = colour;
    const snapped = (x) => Math.floor(x * devicePixelRatio) / devicePixelRatio;
    run.forEach(([sample, lowest, highest], i) => {
      const [, lastLowest, lastHighest] = run[i - 1] ?? run[i], left = snapped(this.x(sample));
      const top = this.y(Math.max(highest, lastLowest)), bottom = this.y(Math.min(lowest, lastHighest));
      this.pen.fillRect(left, top - 0.5, Math.max(1, snapped(this.x((run[i + 1] ?? run[i])[0])) - left), bottom - top + 1);
    });
  }

  markOffScale(points) {
    const [low, high] = this.limits, known = points.filter(isKnown);
    const lowest = known.reduce((a, b) => (b[1] < a[1] ? b : a), [0, low, high]);
    const highest = known.reduce((a, b) => (b[2] > a[2] ? b : a), [0, low, high]);
    const mark = (arrow, sample, value, y) =>
      this.note(`${arrow} reaches ${number(value, Math.abs(value) / 100 || 1)}`, Math.max(this.x(sample), MARGIN.left), y, "#334155");
    if (lowest[1] < low) mark("▼", lowest[0], lowest[1], this.bottom - 8);
    if (highest[2] > high) mark("▲", highest[0], highest[2], MARGIN.top + 8);
  }

  markFailures() {
    const { pen } = this;
    this.panel.marks.filter(({ time }) => this.scopes.inView(this.scopes.sampleAt(time))).forEach(({ time, value, text }, row) => {
      const x = this.x(this.scopes.sampleAt(time));
      this.note(`✗ ${text}`, x, MARGIN.top + 24 + 15 * row, FAILED);
      if (value === null) return;
      Object.assign(pen, { strokeStyle: FAILED, lineWidth: 2 }).setLineDash([]);
      pen.beginPath();
      pen.arc(x, Math.max(MARGIN.top, Math.min(this.bottom, this.y(value))), 5, 0, 2 * Math.PI);
      pen.stroke();
    });
  }
}

class Flags extends Plot {
  constructor(scopes, flags) {
    const raised = flags.filter((flag) => flag.share), never = flags.filter((flag) => !flag.share);
    super(scopes, "Flags", "shaded where raised", true, raised.length ? MARGIN.top + FLAG_ROW * raised.length + MARGIN.bottom : 0);
    this.raised = raised;
    if (never.length) this.header.append(element("small", {}, `Never: ${never.map((flag) => flag.label).join(", ")}`));
  }

  drawContent() {
    this.raised.forEach(({ label, share, trace }, row) => {
      const { pen } = this, top = MARGIN.top + FLAG_ROW * row, right = MARGIN.left + this.width;
      const points = visible(this.scopes.traces[trace], this.scopes, this.width);
      const width = Math.max(2, points.length > 1 ? this.x(points[1][0]) - this.x(points[0][0]) + 0.5 : 2);
      this.text(`${label}, in ${+(100 * share).toPrecision(3)} % of samples`, MARGIN.left + 4, top + 8, "left", "#334155");
      Object.assign(pen, { fillStyle: RULE }).fillRect(MARGIN.left, top + 16, this.width, 10);
      pen.fillStyle = RAISED;
      for (const [sample, , highest] of points) {
        const from = Math.max(MARGIN.left, this.x(sample) - width / 2), to = Math.min(right, this.x(sample) + width / 2);
        if (highest > 0.5 && to > from) pen.fillRect(from, top + 16, Math.max(2, to - from), 10);
      }
    });
  }
}

// Plots that share a time axis and a cursor. `onPoint` hears of the sample under the pointer, or null.
class Scopes {
  constructor(container, chart, traces, onPoint = () => {}) {
    Object.assign(this, { container, onPoint, plots: [], hidden: new Set() });
    this.take(chart, traces);
  }

  // Show another chart in place of this one. A zoom stays, and so do the lines that were hidden.
  // If it `isAlike`, with the same panels and legends, the plots stay too, and a drag on one goes on.
  take(chart, traces, isAlike = false) {
    const zoom = this.isZoomed && this.view.map((sample) => (sample * this.chart.dt) / chart.dt);
    Object.assign(this, { chart, traces, whole: [0, Math.max(chart.samples - 1, 1)] });
    this.view = zoom || this.whole;
    if (isAlike) return this.plots.forEach((plot, i) => (plot.panel = chart.panels[i]));
    for (const plot of this.plots.splice(0)) plot.card.remove();
    const lesser = chart.panels.filter((panel) => !panel.main);
    for (const panel of chart.panels.filter((panel) => panel.main)) new Lines(this, panel, true);
    if (chart.flags.length) new Flags(this, chart.flags);
    lesser.forEach((panel, i) => new Lines(this, panel, i === 0 && lesser.length % 2 === 1));
  }

  get isZoomed() { return Boolean(this.view) && this.view[1] - this.view[0] < this.whole[1]; }

  sampleAt(seconds) { return (seconds - this.chart.start) / this.chart.dt; }

  secondsAt(sample) { return +(this.chart.start + sample * this.chart.dt).toFixed(6); }

  inView(sample) { return this.view[0] <= sample && sample <= this.view[1] + 1e-6; }

  point(sample, anchor = sample) {
    this.pointed = [sample, anchor];
    for (const plot of this.plots) plot.point(sample, anchor);
    this.onPoint(sample);
  }

  // As it is, with the cursor where it was.
  redraw() {
    const [sample = null, anchor] = this.pointed ?? [];
    this.show();
    if (sample !== null && this.inView(sample)) this.point(sample, anchor);
  }

  show(from = this.view[0], to = this.view[1]) {
    const span = Math.min(Math.max(to - from, 4), this.whole[1]);
    const start = Math.max(0, Math.min((from + to - span) / 2, this.whole[1] - span));
    this.view = [start, start + span];
    for (const plot of this.plots) plot.measure();
    for (const plot of this.plots) plot.draw();
    this.point(null);
  }
}

export { Scopes, element, number, unwindow };
