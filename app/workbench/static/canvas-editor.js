// Building by hand: what dragging and the keys do to a design. The page is told of each new design.

import * as building from "./building.js";
import { button, element, numbers, shape } from "./canvas-elements.js";

const PORT_REACH = 16;
const ARROWS = { ArrowLeft: [-10, 0], ArrowRight: [10, 0], ArrowUp: [0, -10], ArrowDown: [0, 10] };

export class Editor {
  #picked = null; // The wire that was clicked last: its id, and the inputs of that branch.

  constructor(canvas) {
    this.canvas = canvas;
    this.actions = element("div", { class: "canvas-actions" });
    this.menu = element("div", { class: "canvas-menu", popover: "auto", role: "menu" });
    this.hint = element("p", { class: "canvas-hint" });
    const tidy = button("Tidy", () => this.#tidy(), "Lay the blocks out afresh");
    tidy.classList.add("editing");
    canvas.tools.append(tidy);
    canvas.root.append(this.hint, this.actions, this.menu);
  }

  // An edit leaves every block where it is seen, until the canvas is tidied.
  get #design() {
    return this.canvas.design && building.placed(this.canvas.design, this.#places());
  }

  get #prefix() {
    return this.canvas.inside && `${this.canvas.inside}.`;
  }

  get #chosen() {
    return [...this.canvas.selected].filter((name) => this.canvas.node(name)?.matches("[data-own]"));
  }

  // With a pointer, the block goes there. Otherwise the drawing finds a place for it.
  add(stem, part, pointer) {
    const shown = this.canvas.all(".node").map((node) => node.dataset.block);
    const name = building.freeName(this.#design, this.#prefix + stem, shown);
    let design = building.added(this.#design, name, part);
    if (pointer) {
      const [x, y] = this.canvas.view.at(pointer);
      design = building.placed(design, { [name]: [x - 40, y - 15] });
    }
    this.#commit(design, [name]);
  }

  // Whether the press starts an edit.
  press(pressed) {
    const { target } = pressed, net = target.closest(".net[data-signal]"), node = target.closest(".node");
    if (target.matches(".socket")) this.#drawWire(pressed, target.closest(".inlet"));
    else if (net) this.#drawWire(pressed, net);
    else if (node) this.#move(pressed, node.dataset.block);
    else if (pressed.shiftKey) this.#encircle(pressed);
    else return false;
    return true;
  }

  key({ key, ctrlKey, metaKey }) {
    if (ctrlKey || metaKey) return { d: () => this.#duplicate(), g: () => this.#group() }[key];
    if (key === "Delete" || key === "Backspace") return () => this.#delete();
    return ARROWS[key] && this.canvas.selected.size && (() => this.#shift(ARROWS[key]));
  }

  pick(target) {
    const net = target?.closest(".net");
    this.#picked = net ? { wire: net.dataset.wire, ends: target.closest(".branch")?.dataset.ends } : null;
    this.refresh();
  }

  // Offers what can be done with the wire or the blocks that are chosen.
  refresh() {
    for (const each of this.canvas.all(".picked")) each.classList.remove("picked");
    const { net, branches } = this.#wire();
    for (const each of branches) each.classList.add("picked");
    const isEmpty = this.canvas.design && !Object.keys(this.canvas.design.blocks).length;
    this.hint.textContent = isEmpty ? "Drag a block here from the palette. Then drag from an output to an input." : "";
    const actions = !this.canvas.design ? [] : net ? this.#wireActions(net, branches) : this.#blockActions();
    if (!this.actions.querySelector("input:focus")) this.actions.replaceChildren(...actions.filter(Boolean));
  }

  #wire() {
    const net = this.canvas.design && this.canvas.all(".net[data-signal]").find((each) => each.dataset.wire === this.#picked?.wire);
    const branches = [...(net?.querySelectorAll(".branch[data-ends]") ?? [])];
    return { net, branches: branches.filter(({ dataset }) => [undefined, dataset.ends].includes(this.#picked.ends)) };
  }

  #wireActions(net, branches) {
    const { signal, label, from } = net.dataset, stops = building.nameIn(this.#design, "stop", signal);
    const list = (table, name) => this.#commit(building.listed(this.#design, table, signal, name));
    const field = element("input", { placeholder: "name", maxlength: 200, spellcheck: false });
    field.value = building.nameIn(this.#design, "record", signal) ?? "";
    field.addEventListener("change", () => {
      this.canvas.svg.focus();
      list("record", field.value.trim());
    });
    const reason = from === label ? label : `${from} ${label}`;
    const stop = button("Ends the run", () => list("stop", !stops && reason), "End the run once this signal is positive");
    stop.setAttribute("aria-pressed", Boolean(stops));
    const record = element("label", {}, ["Record as", field]);
    return [element("b", {}, label), record, stop, branches.length && button("Delete wire", () => this.#delete())];
  }

  #blockActions() {
    const chosen = this.#chosen;
    if (!chosen.length) {
      const keep = ({ name, signal }) => [name, () => this.#commit(building.listed(this.#design, "record", signal, `plant_${name}`))];
      const outputs = [...this.canvas.selected].flatMap((name) => this.#spare(name, "signal"));
      return [outputs.length && button("More outputs…", (event) => this.#ask(event, "Record and show", outputs.map(keep)))];
    }
    const isSubsystem = chosen.length === 1 && this.canvas.node(chosen[0]).matches(".subsystem");
    return [
      button("Duplicate", () => this.#duplicate()),
      chosen.length > 1 && button("Make subsystem", () => this.#group()),
      isSubsystem && button("Expand", () => this.#ungroup(chosen[0]), "Put its blocks in its place"),
      button("Delete", () => this.#delete()),
    ];
  }

  #commit(design, chosen) {
    this.canvas.design = design;
    if (this.actions.contains(document.activeElement)) this.canvas.svg.focus();
    this.canvas.tell("edit", { design });
    if (chosen) {
      this.#picked = null;
      this.canvas.choose(chosen);
      this.canvas.tell("select", { block: chosen.length === 1 ? chosen[0] : null });
    }
    this.refresh();
  }

  #places() {
    const place = ({ dataset }) => [dataset.block, this.canvas.design.places[dataset.block] ?? numbers(dataset.box).slice(0, 2)];
    return Object.fromEntries(this.canvas.all(".node").map(place));
  }

  #tidy() {
    this.canvas.view.fitted = true;
    this.#commit(building.unplaced(this.#design, Object.keys(this.#places())));
  }

  #shift([dx, dy], names = this.canvas.selected) {
    const moving = Object.entries(this.#places()).filter(([name]) => [...names].includes(name));
    const places = Object.fromEntries(moving.map(([name, [x, y]]) => [name, [x + dx, y + dy]]));
    this.#commit(building.placed(this.#design, places));
  }

  #delete() {
    const { net, branches } = this.#wire(), ends = branches.flatMap((each) => JSON.parse(each.dataset.ends));
    if (ends.length) this.#commit(building.wired(this.#design, ends, null));
    else if (!net && this.#chosen.length) this.#commit(building.removed(this.#design, this.#chosen), []);
  }

  #duplicate() {
    if (!this.#chosen.length) return;
    const [design, copies] = building.duplicated(this.#design, this.#chosen), places = this.#places();
    const top = Math.min(...this.#chosen.map((name) => places[name][1]));
    for (const [name, copy] of copies) places[copy] = [places[name][0], places[name][1] - top + this.canvas.drawing.bounds[3] + 20];
    this.#commit(building.placed(design, places), [...copies.values()]);
  }

  #group() {
    const chosen = this.#chosen, name = building.freeName(this.#design, `${this.#prefix}subsystem`);
    if (!chosen.length) return;
    const place = this.#places()[chosen[0]];
    const design = building.moved(this.#design, chosen, this.#prefix, `${name}.`);
    this.#commit(building.placed(design, { [name]: place }), [name]);
  }

  #ungroup(name) {
    const within = Object.keys(this.#design.blocks).filter((each) => each.startsWith(`${name}.`));
    const members = new Set(within.map((each) => `${name}.${each.slice(name.length + 1).split(".")[0]}`));
    this.#commit(building.moved(building.unplaced(this.#design, [name]), [...members], `${name}.`, this.#prefix), []);
  }

  #move(pressed, name) {
    const { canvas } = this, names = canvas.selected.has(name) ? [...canvas.selected] : [name];
    const [x, y] = canvas.view.at(pressed), among = (...keys) => keys.some((key) => names.includes(key));
    const parts = canvas.all(".node, .inlet, .net").filter(({ dataset }) => among(dataset.block, dataset.of, dataset.from));
    const wires = canvas.all(".branch").filter((each) => among(each.dataset.to, each.parentNode.dataset.from));
    let step = [0, 0];
    const show = (isMoving) => {
      const point = (text, block) => numbers(text).map((at, axis) => (among(block) && axis < 2 ? at + step[axis] : at));
      for (const each of parts) each.setAttribute("transform", `translate(${step})`);
      for (const each of [...wires, ...parts.filter((part) => part.querySelector(".branch"))]) each.classList.toggle("lifted", isMoving);
      return wires.map(({ dataset, parentNode: { dataset: net } }) => elbow(point(net.start, net.from), point(dataset.end, dataset.to)));
    };
    const follow = (event) => {
      const [toX, toY] = canvas.view.at(event);
      step = [toX - x, toY - y].map((length) => 10 * Math.round(length / 10));
      canvas.overlay.replaceChildren(...show(true));
    };
    canvas.drag(pressed, follow, (event, moved) => {
      if (event && step.some(Boolean)) {
        canvas.picture.firstChild.append(...show(true)); // They stand in until the new drawing comes.
        return this.#shift(step, names);
      }
      step = [0, 0];
      show(false);
      if (!event || moved) return;
      if (!pressed.shiftKey) return canvas.click(pressed.target);
      const others = [...canvas.selected].filter((each) => each !== name);
      this.pick(null);
      canvas.choose(canvas.selected.has(name) ? others : [...others, name]);
    });
  }

  #encircle(pressed) {
    const { canvas } = this, [x0, y0] = canvas.view.at(pressed);
    const follow = (event) => {
      const [x1, y1] = canvas.view.at(event), [x, y] = [Math.min(x0, x1), Math.min(y0, y1)];
      const [width, height] = [Math.abs(x1 - x0), Math.abs(y1 - y0)];
      const touched = ([left, top, right, bottom]) => x < right && left < x + width && y < bottom && top < y + height;
      canvas.overlay.replaceChildren(shape("rect", { x, y, width, height }));
      canvas.choose(canvas.all(".node").filter((node) => touched(numbers(node.dataset.box))).map((node) => node.dataset.block));
    };
    canvas.drag(pressed, follow, () => this.pick(null));
  }

  // From a net to an input, or the other way round.
  #drawWire(pressed, from) {
    const { canvas } = this, isForward = from.matches(".net"), point = ({ dataset }) => numbers(dataset.start ?? dataset.end);
    const ports = canvas.all(isForward ? ".inlet[data-ends]" : ".net[data-signal]");
    const nearest = (event) => {
      const [x, y] = canvas.view.at(event), away = (port) => Math.hypot(point(port)[0] - x, point(port)[1] - y);
      return ports.filter((port) => away(port) < PORT_REACH).sort((a, b) => away(a) - away(b))[0];
    };
    const follow = (event) => {
      const port = nearest(event), [x, y] = port ? point(port) : canvas.view.at(event), ends = [point(from), [x, y]];
      canvas.root.dataset.seeks = isForward ? "input" : "output";
      canvas.overlay.replaceChildren(elbow(...(isForward ? ends : ends.reverse())), shape("circle", { cx: x, cy: y, r: port ? 6 : 2 }));
    };
    const described = ({ dataset }) => ({ name: dataset.label ?? dataset.name, signal: dataset.signal, ends: JSON.parse(dataset.ends ?? "null") });
    const join = (port) => {
      const [output, input] = isForward ? [described(from), port] : [port, described(from)];
      this.#commit(building.wired(this.#design, input.ends, output.signal));
    };
    canvas.drag(pressed, follow, (event, moved) => {
      delete canvas.root.dataset.seeks;
      if (!event) return;
      if (!moved) return canvas.click(isForward ? pressed.target : this.#branchInto(from) ?? canvas.node(from.dataset.of));
      if (nearest(event)) return join(described(nearest(event)));
      // Dropped on a block: ask which port, since the battery and a subsystem have more than they show.
      const block = event.target.closest?.(".node")?.dataset.block;
      if (block === (from.dataset.from ?? from.dataset.of)) return;
      const offered = ports.filter(({ dataset }) => (dataset.of ?? dataset.from) === block).map(described);
      offered.push(...this.#spare(block, isForward ? "ends" : "signal"));
      if (offered.length === 1) join(offered[0]);
      else if (offered.length) this.#ask(event, `Which ${isForward ? "input" : "output"}?`, offered.map((port) => [port.name, () => join(port)]));
    });
  }

  // The ports that a block does not show. An input has `ends`, and an output a `signal`.
  #spare(block, side) {
    return JSON.parse(this.canvas.node(block)?.dataset.spare ?? "[]").filter((port) => port[side]);
  }

  #branchInto(inlet) {
    return this.canvas.all(".branch").find((branch) => branch.dataset.ends === inlet.dataset.ends);
  }

  #ask({ clientX, clientY }, question, answers) {
    const choice = ([words, action]) => button(words, () => (this.menu.hidePopover(), action()));
    this.menu.replaceChildren(element("b", {}, question), ...answers.map(choice));
    setTimeout(() => { // After the click that would dismiss it.
      this.menu.showPopover();
      this.menu.style.left = `${Math.min(clientX, innerWidth - this.menu.offsetWidth - 8)}px`;
      this.menu.style.top = `${Math.min(clientY, innerHeight - this.menu.offsetHeight - 8)}px`;
      this.menu.querySelector("button").focus();
    });
  }
}

function elbow([x0, y0], [x1, y1]) {
  const between = x1 - x0 >= 20 ? `H${(x0 + x1) / 2}` : `h20V${(y0 + y1) / 2}H${x1 - 20}`;
  return shape("path", { class: "elbow", d: `M${x0},${y0}${between}V${y1}H${x1}` });
}
