// The block diagram. The server draws it; this shows it, and tells the page what is clicked.

import { Editor } from "./canvas-editor.js";
import { button, drag, element, numbers, shape } from "./canvas-elements.js";
import { View } from "./canvas-view.js";

const VALUE_WIDTH = 62, LETTER_WIDTH = 5.6;

// Events: "select" {block}, "probe" {wire, label}, "inside" {subsystem} and "edit" {design}.
export class Canvas extends EventTarget {
  drawing = null;
  design = null;
  selected = new Set();
  #probes = {};
  #values = {};
  #error = null;
  #readings = new Map();
  #isDragging = false;
  #waiting = null;

  constructor(root) {
    super();
    this.root = root;
    this.picture = shape("g");
    this.overlay = shape("g", { class: "overlay" });
    this.readings = shape("g", { class: "readings" });
    this.marks = shape("g", { class: "marks" });
    const sheet = shape("g");
    sheet.append(this.picture, this.readings, this.marks, this.overlay);
    this.svg = shape("svg", { tabindex: 0, role: "group", "aria-label": "Block diagram" });
    this.svg.append(sheet);
    this.view = new View(this.svg, sheet);
    this.trail = element("nav", { class: "canvas-trail", "aria-label": "Open subsystem" });
    this.tools = element("div", { class: "canvas-tools" }, [
      button("+", () => this.view.zoom(1.25), "Zoom in"),
      button("−", () => this.view.zoom(0.8), "Zoom out"),
      button("Fit", () => this.fit(), "Fit the diagram to the window"),
    ]);
    root.classList.add("canvas");
    root.append(this.svg, this.trail, this.tools);
    this.editor = new Editor(this);

    this.svg.addEventListener("pointerdown", (event) => this.#press(event));
    this.svg.addEventListener("dblclick", (event) => this.#open(event.target));
    this.svg.addEventListener("keydown", (event) => this.#key(event));
    this.svg.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    new ResizeObserver(() => this.view.fitted && this.fit()).observe(root);
  }

  get inside() {
    return this.drawing?.trail.at(-1) ?? "";
  }

  // `design` is there if the model can be edited.
  show(drawing, design = null) {
    this.design = design;
    this.root.classList.toggle("editable", Boolean(design));
    if (this.#isDragging) this.#waiting = drawing;
    else if (drawing !== this.drawing) this.#draw(drawing);
    else this.editor.refresh();
  }

  fit() {
    if (this.drawing) this.view.fit(this.drawing.bounds);
  }

  select(block) {
    const isKnown = block ? this.selected.has(block) : this.selected.size > 1; // The page knows of one at most.
    if (!isKnown) this.choose(block ? [block] : []);
  }

  setProbes(colours) {
    this.#probes = colours;
    for (const net of this.all(".net")) {
      const colour = colours[net.dataset.wire];
      net.classList.toggle("probed", Boolean(colour));
      net.style.setProperty("--probe", colour ?? "");
    }
  }

  setValues(values) {
    this.#values = values;
    for (const [wire, reading] of this.#readings) {
      const words = values[wire] ?? "", [box, text] = reading.children;
      if (words === text.textContent) continue;
      const width = Math.min(words.length * LETTER_WIDTH + 6, VALUE_WIDTH);
      text.textContent = words;
      text.setAttribute("textLength", Math.max(width - 6, 0));
      text.setAttribute("x", (reading.dataset.facing * width) / 2);
      box.setAttribute("x", reading.dataset.facing < 0 ? -width : 0);
      box.setAttribute("width", words ? width : 0);
    }
  }

  setError(error) {
    this.#error = error;
    this.marks.replaceChildren();
    for (const each of this.all(".faulty")) each.classList.remove("faulty");
    const node = error?.block && this.#holder(error.block);
    if (!node) return;
    // A fault of wiring names each input that it is about.
    const words = `${error.message} `.replaceAll(/[,.:] /g, " ");
    const isNamed = ([block, port]) => words.includes(`input ${port} of ${block} `);
    const inlets = this.all(".inlet").filter(({ dataset: { of, name, ends } }) => [[of, name], ...JSON.parse(ends ?? "[]")].some(isNamed));
    const wires = this.all(".branch").filter(({ dataset }) => inlets.some((inlet) => inlet.dataset.end.startsWith(`${dataset.end},`)));
    for (const each of [node, ...inlets, ...wires]) each.classList.add("faulty");
    const [, top, right] = numbers(node.dataset.box);
    const badge = [["title", {}, error.message], ["circle", { r: 8 }], ["text", { y: 4 }, "!"]];
    this.marks.append(shape("g", { class: "fault", transform: `translate(${right} ${top})` }, badge));
  }

  all(selector) {
    return [...this.picture.querySelectorAll(selector)];
  }

  node(name) {
    return this.all(".node").find((node) => node.dataset.block === name);
  }

  tell(type, detail) {
    this.dispatchEvent(new CustomEvent(type, { detail }));
  }

  choose(names) {
    this.selected = new Set(names);
    const shown = names.map((name) => this.#holder(name));
    for (const node of this.all(".node")) node.classList.toggle("selected", shown.includes(node));
    this.editor.refresh();
  }

  // A new drawing waits until the pointer is let go.
  drag(pressed, move, end) {
    this.#isDragging = true;
    drag(pressed, move, (event, moved) => {
      this.#isDragging = false;
      this.overlay.replaceChildren();
      end(event, moved);
      const waiting = this.#waiting;
      this.#waiting = null;
      if (waiting) this.show(waiting, this.design);
    });
  }

  #draw(drawing) {
    const before = this.drawing, same = before?.name === drawing.name && `${before.trail}` === `${drawing.trail}`;
    const keepsStill = this.design && same && Object.keys(this.design.places).length;
    const wasInView = same && this.view.holds(before.bounds);
    if (this.picture.contains(document.activeElement)) this.svg.focus();
    this.drawing = drawing;
    this.picture.replaceChildren(shape(...drawing.shapes));
    this.#addHandles();
    this.#showTrail();
    if (!same || (this.view.fitted && !keepsStill) || (wasInView && !this.view.holds(drawing.bounds))) this.fit();
    this.choose([...this.selected]);
    this.setProbes(this.#probes);
    this.setValues(this.#values);
    this.setError(this.#error);
  }

  #addHandles() {
    this.#readings.clear();
    for (const net of this.all(".net")) {
      const [x, y, facing] = numbers(net.dataset.start), { from, label, wire } = net.dataset;
      for (const line of net.querySelectorAll(".line")) line.before(shape("path", { class: "reach", d: line.getAttribute("d") }));
      net.append(shape("circle", { class: "outlet", cx: x + 6 * facing, cy: y, r: 9 }));
      net.prepend(shape("title", {}, from === label || this.node(from).matches(".port") ? label : `${from}: ${label}`));
      const parts = [["rect", { y: -7, height: 14, rx: 4 }], ["text", { y: 3.5, lengthAdjust: "spacingAndGlyphs" }]];
      this.#readings.set(wire, shape("g", { transform: `translate(${x + 2 * facing} ${y})`, "data-facing": facing, "data-reads": wire }, parts));
    }
    this.readings.replaceChildren(...this.#readings.values());
    for (const inlet of this.design ? this.all(".inlet[data-ends]") : []) {
      const [x, y, inward] = numbers(inlet.dataset.end);
      inlet.append(shape("circle", { class: "socket", cx: x - 4 * inward, cy: y, r: 9 }));
    }
    for (const node of this.all(".node:not(.port)")) {
      node.setAttribute("tabindex", 0);
      node.setAttribute("role", "button");
      const hint = node.matches(".subsystem") ? ": double-click to open" : "";
      node.prepend(shape("title", {}, node.dataset.block + hint));
    }
  }

  #showTrail() {
    const levels = this.inside ? ["", ...this.drawing.trail] : [];
    const title = (name, at) => (at ? name.slice(at > 1 ? levels[at - 1].length + 1 : 0) : this.drawing.name);
    this.trail.replaceChildren(...levels.map((name, at) => button(title(name, at), () => this.#enter(name))));
  }

  // The block as it is shown: itself, the subsystem that holds it, or the battery that it delays a command for.
  #holder(name) {
    const around = this.all(".subsystem").find((node) => name.startsWith(`${node.dataset.block}.`));
    const commanded = this.all(".inlet").find((inlet) => name === `${inlet.dataset.name}_delay`);
    return this.node(name) ?? around ?? (commanded && this.node(commanded.dataset.of));
  }

  #press(pressed) {
    if (pressed.button > 1) return;
    if (this.design && pressed.button === 0 && this.editor.press(pressed)) return;
    let last = pressed;
    const pan = (event) => {
      this.view.pan(event.clientX - last.clientX, event.clientY - last.clientY);
      last = event;
    };
    this.drag(pressed, pan, (event, moved) => event && !moved && pressed.button === 0 && this.click(pressed.target));
  }

  click(target) {
    const net = target.closest(".net"), block = target.closest(".node:not(.port)")?.dataset.block ?? null;
    this.editor.pick(target);
    if (net) return this.tell("probe", { wire: net.dataset.wire, label: net.dataset.label });
    this.choose(block ? [block] : []);
    this.tell("select", { block });
  }

  #open(target) {
    const node = target.closest(".node");
    if (node?.matches(".subsystem")) this.#enter(node.dataset.block);
    else if (node?.matches(".port")) this.#leave();
    else if (target === this.svg) this.fit();
  }

  #enter(subsystem) {
    if (subsystem !== this.inside) this.tell("inside", { subsystem });
  }

  #leave() {
    this.#enter(this.drawing.trail.at(-2) ?? "");
  }

  #wheel(event) {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    this.view.zoom(Math.exp(-pixels / (event.ctrlKey ? 150 : 600)), event);
  }

  #key(event) {
    if (!this.drawing) return;
    const actions = {
      "+": () => this.view.zoom(1.25),
      "-": () => this.view.zoom(0.8),
      f: () => this.fit(),
      Escape: () => this.#isDragging || this.#leave(),
      Enter: () => (event.target.matches(".subsystem.selected") ? this.#open(event.target) : this.click(event.target)),
    };
    const action = (this.design && this.editor.key(event)) || (!event.ctrlKey && !event.metaKey && actions[event.key]);
    if (!action) return;
    event.preventDefault();
    action();
  }
}
