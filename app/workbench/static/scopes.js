// The workbench's scopes: which signals are on them, and fetching the stretch of each that is in view.

import { oneAtATime } from "./link.js";
import { Pack } from "./pack.js";
import { button, byId, duration, note } from "./page.js";
import { Scopes, element, unwindow } from "./plots.js";

const NO_CHART = { start: 0, dt: 1, samples: 2, settled: 0, panels: [], flags: [], failures: [], compact: true };
const MOST = 24, AROUND = 60;
// The measurements have the colours that their wires have on the canvas.
const USUAL = { soc: "#2563eb", soc_true: "#2563eb", current_ampere: "#ea580c", voltage_volt: "#0d9488", surface_temperature_celsius: "#be185d" };
const PROBES = ["#7c3aed", "#0891b2", "#15803d", "#1e3a8a", "#b45309", "#db2777", "#4d7c0f", "#4f46e5"];

export class Watching {
  constructor(bench) {
    Object.assign(this, { bench, link: bench.link, names: null, colours: new Map(), sample: null, pinned: null });
    this.refresh = oneAtATime(() => this.#refresh());
    this.read = oneAtATime(() => this.#read());
    this.pack = new Pack(this.read);
    this.empty = note("", "empty");
    byId("scopes").append(this.pack.card, this.empty);
    this.scopes = new Scopes(byId("scopes"), NO_CHART, [], (sample) => this.#pointed(sample));
    byId("whole").onclick = () => {
      this.pinned = null;
      this.scopes.show(...this.scopes.whole);
    };
    byId("add-scope").onchange = ({ target }) => {
      if (![...byId("signals").options].some(({ value }) => value === target.value)) return;
      this.add([target.value]);
      target.value = "";
    };
    new ResizeObserver(() => this.#draw()).observe(byId("scopes"));
  }

  // With no names, the model opens with its usual scopes.
  reset(names) {
    Object.assign(this, { names: names ?? null, colours: new Map(), pinned: null, fetched: null, shape: null });
    this.scopes.view = null;
    this.scopes.take(NO_CHART, []);
    this.pack.offer([], 1);
  }

  told(status) {
    if (status.wires) {
      this.wires = status.wires;
      this.pack.offer(status.pack, status.cells);
      const offered = [...status.signals].sort((a, b) => status.taps.includes(a) - status.taps.includes(b));
      if (this.offered !== (this.offered = offered.join())) byId("signals").replaceChildren(...offered.map((value) => element("option", { value })));
      if (!this.names) this.#become(status.usual);
    }
    byId("kept").replaceChildren(...status.kept.map(({ take, label, colour }) => {
      const drop = () => this.link.call("drop", { take });
      return element("span", { className: "chip" }, element("i", { className: "swatch", style: `color: ${colour}` }), label, button("×", drop, { className: "quiet icon", ariaLabel: `Drop ${label}` }));
    }));
    if (!["wiring", "running"].includes(status.state)) this.refresh();
  }

  // While a run goes on, drawing it takes no more than a fifth of the time.
  async follow() {
    const start = performance.now();
    if (start < this.due) return;
    this.due = Infinity;
    await this.refresh().finally(() => (this.due = performance.now() + 4 * (performance.now() - start)));
  }

  // A click on a wire that is on a scope takes it off again.
  probe(wire) {
    const names = this.wires?.[wire];
    if (!names) return false;
    names.every((name) => this.names.includes(name)) ? this.#become(this.names.filter((name) => !names.includes(name))) : this.add(names);
    return true;
  }

  async add(names) {
    await this.#become([...new Set([...this.names, ...names])].slice(-MOST));
    this.scopes.plots[this.names.indexOf(names[0])]?.card.scrollIntoView({ block: "nearest" });
  }

  // `scopes` are those that show the requirement's signal.
  async goTo({ time, scopes }) {
    if (scopes.length) await this.add([scopes.find((name) => this.names.includes(name)) ?? scopes[0]]);
    const sample = (this.pinned = this.scopes.sampleAt(time));
    this.scopes.show(sample - AROUND, sample + AROUND);
  }

  #become(names) {
    this.names = names;
    this.link.call("remember", { view: { scopes: names } });
    return this.refresh();
  }

  get #span() { return this.scopes.isZoomed ? this.scopes.view.map((sample) => sample * this.scopes.chart.dt) : null; }

  async #refresh() {
    const span = this.#span, chart = this.names && (await this.link.call("chart", { scopes: this.names, span }));
    const waits = { armed: "The rig is off. Nothing is measured until you start it.", failed: "There are no signals until the model runs." };
    this.empty.textContent = !chart ? (waits[this.bench.status?.state] ?? "") : this.names.length ? "" : "Click a wire to see it here.";
    if (chart) {
      this.fetched = JSON.stringify(span);
      for (const { name, series } of chart.panels) {
        for (const each of series.filter(({ tint }) => tint)) each.colour = this.#colour(name) + Math.round(255 * each.tint).toString(16);
      }
      const traces = chart.traces.map((trace) => unwindow(trace, chart.numbers));
      const shape = JSON.stringify(chart.panels.map((panel) => [panel.name, panel.absent, panel.series.filter(({ quiet }) => !quiet).map(({ label }) => label)]));
      this.scopes.take(chart, traces, shape === this.shape);
      if (shape !== this.shape) this.scopes.plots.forEach((plot, i) => this.#dress(plot, chart.panels[i]));
      this.shape = shape;
      this.#draw();
      if (chart.is_over) document.body.dataset.take = chart.take;
    }
    this.markWires();
  }

  // A scope keeps its colour when others are closed.
  #colour(name) {
    const { colours, names } = this;
    for (const each of colours.keys()) if (!names.includes(each)) colours.delete(each);
    for (const each of names.filter((each) => !colours.has(each))) {
      colours.set(each, Object.hasOwn(USUAL, each) ? USUAL[each] : PROBES.find((colour) => ![...colours.values()].includes(colour)) ?? PROBES[colours.size % PROBES.length]);
    }
    return colours.get(name) ?? PROBES[0];
  }

  #dress({ card, header }, { name, absent }) {
    card.dataset.signal = header.firstChild.title = name;
    card.classList.toggle("absent", absent);
    header.firstChild.prepend(element("i", { className: "probe", style: `background: ${this.#colour(name)}` }));
    header.append(button("×", () => this.#become(this.names.filter((each) => each !== name)), { className: "close", ariaLabel: `Close ${name}` }));
  }

  markWires() {
    const shown = Object.entries(this.wires ?? {}).map(([wire, names]) => [wire, names.find((name) => this.names?.includes(name))]);
    this.bench.canvas.setProbes(Object.fromEntries(shown.filter(([, name]) => name).map(([wire, name]) => [wire, this.#colour(name)])));
  }

  #draw() {
    const count = this.scopes.plots.length + !this.pack.card.hidden, { clientWidth } = byId("scopes");
    const columns = count > 4 && clientWidth > 900 ? 3 : count > 2 && clientWidth > 600 ? 2 : 1;
    byId("scopes").style.setProperty("--columns", columns);
    this.scopes.plots.forEach(({ card }, i, all) => (card.style.gridColumn = i === all.length - 1 ? `span ${1 + ((columns - (count % columns)) % columns)}` : ""));
    this.scopes.redraw();
    this.pack.draw();
  }

  // Off the scopes, the cursor rests at a failure that was gone to, or else the wires read the end of the run.
  #pointed(sample) {
    if (sample === null && this.pinned !== null && this.scopes.inView(this.pinned)) return this.scopes.point(this.pinned);
    this.sample = sample;
    byId("whole").disabled = !this.scopes.isZoomed;
    byId("readout").value = sample === null ? "Drag to zoom" : `t = ${this.scopes.secondsAt(Math.round(sample))} s`;
    if (this.fetched && JSON.stringify(this.#span) !== this.fetched) this.refresh();
    if (this.fetched) this.read();
  }

  async #read() {
    const sample = this.sample === null ? null : Math.round(this.sample), isLive = this.bench.status?.live;
    const { panels } = this.scopes.chart;
    const found = await this.link.call("readings", { sample, scopes: sample === null ? [] : panels.map(({ name }) => name), cells_of: this.pack.signal });
    found?.lines.forEach((texts, i) => panels[i].series.forEach((series, j) => (series.reading = texts[j])));
    for (const plot of this.scopes.plots) plot.point(...this.scopes.pointed);
    this.bench.canvas.setValues(sample === null && !isLive ? {} : (found?.wires ?? {}));
    this.pack.show(found?.cells, sample !== null ? `at ${duration(sample * this.scopes.chart.dt)}` : isLive ? "now" : "at the end");
  }
}
