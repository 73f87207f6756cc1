// Joins the parts of the page to each other and to the server.

import { Batteries } from "./batteries.js";
import { Canvas } from "./canvas.js";
import { exportDialog, save } from "./files.js";
import { Inspector, verdictOf } from "./inspector.js";
import { Link, Refusal, oneAtATime } from "./link.js";
import { Model } from "./model.js";
import { button, byId, dialog, duration, note, sentence, toast } from "./page.js";
import { Palette } from "./palette.js";
import { element } from "./plots.js";
import { Watching } from "./scopes.js";
import { showStart } from "./start.js";

const REDRAW_S = 0.25;
const QUICK_S = 0.4; // A run this short shows no progress, which would only flicker.

class Bench {
  constructor() {
    const link = (this.link = new Link()), model = (this.model = new Model(link));
    this.canvas = new Canvas(byId("canvas"), link);
    Object.assign(this, { scopes: new Watching(this), inspector: new Inspector(this), batteries: new Batteries(this) });
    this.redraw = oneAtATime(() => this.#redraw());
    link.on("status", (status) => this.isOpen && this.#told(status));
    link.on("progress", (progress) => this.isOpen && this.#progressed(progress));
    link.on("closed", (reason) => this.#closed(reason));
    model.addEventListener("changed", () => (this.inspector.showValues(), this.showDocument()));
    model.addEventListener("sent", () => this.#sent());
    model.addEventListener("settled", () => ((model.gesture = null), this.redraw()));
    const on = (name, listener) => this.canvas.addEventListener(name, ({ detail }) => listener(detail));
    on("select", ({ block }) => this.inspector.open(block ? "Block" : this.inspector.tab, block));
    on("probe", ({ wire }) => this.scopes.probe(wire) || toast("This wire has no numbers until the model runs."));
    on("inside", ({ subsystem }) => ((this.inside = subsystem), this.redraw()));
    on("edit", ({ design }) => model.change((now) => (now.design = design)).catch((error) => ((this.drawn = null), this.redraw(), Promise.reject(error))));
    this.#listen();
    link.call("state").then((state) => this.load(state));
  }

  #listen() {
    const { link, model } = this;
    const actions = {
      home: () => this.#showStart(), stop: () => link.call("stop"), again: () => link.call("run"),
      undo: () => model.undo(), redo: () => model.redo(), save: () => save(this), export: () => exportDialog(this),
      keep: () => link.call("keep", { label: this.#label() }),
    };
    for (const [id, action] of Object.entries(actions)) byId(id).onclick = action;
    addEventListener("keydown", (event) => {
      const key = (event.ctrlKey || event.metaKey) && event.key.toLowerCase();
      const isTyping = event.target.matches("textarea, input:not([type=range], [type=checkbox])");
      const id = key === "s" ? "save" : isTyping ? null : key === "y" || (key === "z" && event.shiftKey) ? "redo" : key === "z" && "undo";
      if (!id || !this.isOpen || document.querySelector("dialog")) return;
      event.preventDefault();
      if (id === "save") document.activeElement.blur();
      if (!byId(id).hidden) byId(id).click();
    });
    addEventListener("pagehide", () => document.activeElement.blur(), { capture: true });
    addEventListener("unhandledrejection", (event) => {
      if (!(event.reason instanceof Refusal)) return;
      event.preventDefault();
      toast(sentence(event.reason.message), true);
    });
    const splitter = byId("splitter");
    splitter.onpointerdown = (event) => splitter.setPointerCapture(event.pointerId);
    splitter.onpointermove = ({ pointerId, clientY }) => {
      const { top, height } = byId("bench").getBoundingClientRect();
      if (splitter.hasPointerCapture(pointerId)) byId("bench").style.setProperty("--system", `${Math.min(85, Math.max(10, (100 * (clientY - top)) / height))}%`);
    };
  }

  load({ document: opened, status, view, has_pybamm }) {
    this.hasPybamm = has_pybamm;
    if (!opened) return this.#showStart();
    this.model.load(opened);
    Object.assign(this, { inside: "", drawn: null, isNew: true });
    Object.assign(this.inspector, { tab: "Run", block: null, shape: null });
    this.#show("bench");
    if (opened.design) this.palette ??= new Palette(byId("palette"), this.canvas, this.link);
    this.scopes.reset(view.scopes);
    this.showDocument();
    this.#told(status);
    this.redraw();
    if (!opened.is_restored) return;
    const act = async () => this.load(await this.link.call("open", { origin: opened.origin, afresh: true }));
    dialog("Your unsaved edits are back", [note(`${opened.name} is as you left it.`)], { action: "Discard them", cancel: "Keep them", className: "danger", act });
  }

  #show(part) {
    this.isOpen = part === "bench";
    document.body.dataset.part = part;
    for (const id of ["start", "bench"]) byId(id).hidden = id !== part;
  }

  async #showStart() {
    if (document.body.dataset.part === "start" && this.model.now) return this.load(await this.link.call("state"));
    showStart(await this.link.call("models"), async (origin) => this.load(await this.link.call("open", { origin })));
    this.#show("start");
  }

  select(block) {
    this.canvas.select(block);
    this.inspector.open("Block", block);
  }

  showDocument() {
    const { name, design, is_saved, past, future } = this.model, isLive = Boolean(this.status?.live);
    document.title = `${isLive ? "● Rig on · " : ""}${name} · bdbattery`;
    byId("name").replaceChildren(name, element("small", {}, design && !is_saved ? "unsaved" : ""));
    byId("bench").classList.toggle("editable", Boolean(design));
    byId("save").hidden = byId("palette").hidden = !design;
    byId("undo").disabled = isLive || !past.length;
    byId("redo").disabled = isLive || !future.length;
    // A dialog would cover the stop button.
    for (const id of ["home", "export", "save", "sheet"]) byId(id).disabled = isLive;
    byId("palette").inert = isLive;
  }

  #sent() {
    this.showDocument();
    if (this.model.gesture === null && this.model.design) this.redraw();
    if (this.model.design || this.inspector.tab === "Run") this.inspector.refresh();
  }

  async #redraw() {
    const drawing = await this.link.call("drawing", { inside: this.inside }), design = this.status.live ? null : this.model.design;
    const drawn = JSON.stringify([drawing, design]);
    if (!drawing || drawn === this.drawn) return void (byId("canvas").dataset.empty = !drawing);
    this.drawn = drawn;
    byId("canvas").dataset.empty = false;
    this.canvas.show(drawing, design);
    if (this.isNew) this.canvas.fit();
    this.isNew = false;
    this.canvas.select(this.inspector.block);
    this.#markFault();
    this.scopes.markWires();
  }

  #told(status) {
    const isSettled = status.state !== "wiring" && status.state !== "running", was = this.status;
    // While a model is wired anew, what was known of it stays in view.
    this.status = isSettled || !was || this.isNew ? status : { ...was, ...status, ...(status.live ? {} : { requirements: was.requirements, notes: was.notes, fault: was.fault, own: was.own }) };
    this.#progressed(status);
    this.batteries.told(this.status);
    this.showDocument();
    if (status.state === "wiring") return;
    this.scopes.told(status);
    // The scopes come first, since a changed parameter seldom changes the drawing.
    clearTimeout(this.redrawing);
    if (this.model.gesture === null) this.redrawing = setTimeout(this.redraw, this.isNew ? 0 : 1000 * REDRAW_S);
    this.#markFault();
    this.#showVerdicts();
    if (isSettled || this.isNew) this.inspector.refresh();
  }

  #progressed({ take, state, live, samples, seconds, share, wall_s }) {
    const isBusy = state === "wiring" || state === "running", isLong = isBusy && (live || wall_s > QUICK_S);
    if (isBusy && !isLong && !this.isNew) return;
    const ran = `${duration(seconds)} in ${duration(wall_s)}`;
    byId("state").value = {
      wiring: wall_s > 3 ? "Wiring… a first run loads and compiles its blocks" : "Wiring…", armed: "The rig is off", failed: "Failed", done: `Ran ${ran}`, stopped: `Stopped${samples ? ` at ${duration(seconds)}` : ""}`,
      running: live ? `The rig is on · ${Math.round(seconds)} s` : !samples ? "Starting… a first run compiles its blocks" : `Running · ${duration(seconds)}${share === null ? "" : ` · ${Math.floor(100 * share)} %`}`,
    }[state];
    Object.assign(document.body.dataset, { state, live });
    byId("stop").textContent = live ? "Stop the rig" : "Stop";
    byId("stop").hidden = !isLong;
    for (const id of ["verdicts", "fault"]) byId(id).classList.toggle("stale", isLong);
    byId("scopes").classList.toggle("stale", !samples && (isLong || state === "armed" || state === "failed"));
    byId("again").hidden = Boolean(this.status.rig) || this.batteries.kind === "rig" || (state !== "stopped" && state !== "failed");
    byId("keep").disabled = isBusy || !samples;
    Object.assign(byId("progress"), { className: isLong ? (share === null || !samples ? "endless" : "known") : "", style: `--share: ${share ?? 0}` });
    if (isLong && samples) this.scopes.follow();
    if (isLong && state === "running" && this.described !== (this.described = take)) this.inspector.refresh();
  }

  #markFault() {
    const { fault } = this.status;
    this.canvas.setError(fault?.block ? fault : null);
    byId("fault").hidden = !fault;
    if (!fault) return;
    const go = fault.block ? [button(fault.block, () => this.select(fault.block))] : [];
    byId("fault").replaceChildren(...go, element("div", {}, fault.message.replace(`${fault.block}: `, ""), ...(fault.lines ? [element("pre", {}, fault.lines)] : [])));
  }

  #showVerdicts() {
    const chips = this.status.requirements.map((each) => {
      const go = () => (each.passed === false && each.time !== null ? this.scopes.goTo(each) : this.inspector.open("Requirements"));
      const chip = button(element("i"), go, { className: `verdict ${verdictOf(each)}`, title: `${each.text}\n${sentence(each.reason)}` });
      chip.append(element("span", {}, each.text));
      return chip;
    });
    const add = async () => (await this.inspector.open("Requirements"), byId("add-requirement")?.focus());
    byId("verdicts").replaceChildren(...chips, button(chips.length ? "+" : "+ Add a requirement", add, { className: "quiet add", ariaLabel: "New requirement" }));
  }

  // A kept run is named for the last setting that was changed.
  #label() {
    const flat = ({ options: { set, ...options }, design }) => Object.entries({
      ...options, ...set,
      ...Object.fromEntries(Object.entries(design?.blocks ?? {}).flatMap(([name, part]) => Object.entries(part.parameters).map(([key, value]) => [`${name}.${key}`, value]))),
    }).map(([key, value]) => `${key.split(".").at(-1)} = ${value}`);
    const before = this.model.past.length ? flat(this.model.past.at(-1)) : flat(this.model.now);
    return flat(this.model.now).find((each) => !before.includes(each)) ?? `run ${this.status.take}`;
  }

  #closed(reason) {
    const text = reason || "The server has ended, or cannot be reached. Any rig is switched off when that happens, and a .bd model's edits are kept.";
    const box = dialog("This page is no longer connected", [note(text)], { action: "Connect again", act: () => location.reload() });
    box.querySelector("footer button").remove();
    box.oncancel = (event) => event.preventDefault();
  }
}

new Bench();
