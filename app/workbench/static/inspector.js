// The sheets beside the scopes: a block, the run, the requirements and the results.

import { renamed } from "./building.js";
import { Field, endsOnEnter, parsed } from "./fields.js";
import { oneAtATime } from "./link.js";
import { button, byId, copyable, note, prose, sentence, table, toast } from "./page.js";
import { element } from "./plots.js";

const TABS = ["Block", "Run", "Requirements", "Results"];
const MANY_FIELDS = 12;
const EXAMPLES = ["voltage_volt always above 2.8", "soc_error settles within ±0.03 by 10 minutes"];
const paragraph = (text) => element("p", { className: "note" }, ...(text ? prose(text) : []));

export class Inspector {
  constructor(bench) {
    Object.assign(this, { bench, model: bench.model, tab: "Run", block: null, fields: [] });
    this.tabs = TABS.map((name) => button(name, () => this.open(name), { role: "tab" }));
    byId("tabs").append(...this.tabs);
    this.refresh = oneAtATime(() => this.#refresh());
  }

  open(tab, block = this.block) {
    Object.assign(this, { tab, block });
    return this.refresh();
  }

  // Values only, so that a slider is never taken from under the pointer.
  showValues() { this.fields.forEach((field) => field.show()); }

  async #refresh() {
    const { tab, block } = this, { status } = this.bench;
    this.tabs.forEach((each, i) => (each.ariaSelected = TABS[i] === tab));
    this.tabs[3].dataset.count = status?.notes.length || "";
    if (tab === "Requirements") return this.#fill(JSON.stringify([tab, status.requirements]), () => this.#requirements(status));
    if (tab === "Results") return this.#fill(JSON.stringify([status.figures, status.notes, status.ended_by]), () => this.#results(status));
    const form = (tab === "Run" || block) && (await this.bench.link.call("form", { block: tab === "Run" ? null : block }));
    if (!form) return this.#fill("no form", () => [note("Click a block to see its equations and change its parameters. Click a wire to see it on a scope.", "empty")]);
    const shape = JSON.stringify([form.name, form.kind, form.equations, form.fields.map((each) => [each.key, each.kind]), this.model.design?.blocks[form.name]?.record]);
    this.#fill(shape, () => this.#form(form));
    form.fields.forEach((each, i) => this.fields[i].show(each));
    if (tab === "Run") this.changes.replaceChildren(...this.#changes());
    const { fault } = this.bench.status;
    const words = fault && (tab === "Run" ? !fault.block : fault.block === block) ? fault.message.split(/\W+/).slice(0, 3) : [];
    for (const { field, input } of this.fields) input.ariaInvalid = words.includes(field.name);
  }

  #fill(shape, content) {
    if (shape === this.shape) return;
    const hadFocus = document.activeElement?.id === "add-requirement";
    Object.assign(this, { shape, fields: [] });
    byId("sheet").replaceChildren(...content());
    if (this.place !== (this.place = `${this.tab} ${this.block}`)) byId("sheet").scrollTop = 0;
    if (hadFocus) byId("add-requirement")?.focus();
  }

  #form(form) {
    this.fields = form.fields.map((each) => new Field(each, this.model));
    this.fault = note("", "bad");
    const rows = this.fields.map((field) => field.element);
    if (!form.name) return [(this.changes = element("div", { className: "changes" })), ...rows, this.#setting()];
    const part = this.model.design?.blocks[form.name], [first = "", ...more] = form.prose;
    const content = [element("h2", {}, part ? this.#name(form.name) : form.name, element("small", {}, form.kind)), this.fault, paragraph(first)];
    content.push(...form.equations.map((text) => element("pre", { className: "equations" }, ...text.split("\n").map((line) => element("div", {}, line || " ")))));
    if (more.length) content.push(element("details", {}, element("summary", {}, "More about it"), ...more.map(paragraph)));
    if (form.is_battery) content.push(element("div", { className: "row swap" }, note("Swap it for"), ...this.bench.batteries.offers()));
    if (form.fault) {
      const add = async () => {
        await this.model.set({ place: "set", key: `${form.fault}.at_s`, name: "at_s" }, this.model.options.set?.[`${form.fault}.at_s`] ?? 600);
        this.bench.select(form.fault);
      };
      rows.push(button("Add a fault: stuck, dropouts, spikes, delay…", add));
    }
    if (form.can_record) {
      const onchange = ({ target }) => this.model.change(({ design }) => (design.blocks[form.name].record = target.checked));
      rows.push(element("label", { className: "check" }, element("input", { type: "checkbox", checked: part.record, onchange }), "Record its outputs, for requirements and reports"));
    }
    if (rows.length > MANY_FIELDS) {
      const oninput = ({ target }) => rows.forEach((row) => (row.hidden = !row.textContent.toLowerCase().includes(target.value.toLowerCase())));
      content.push(element("input", { type: "search", placeholder: `Find among ${this.fields.length} parameters`, ariaLabel: "Find a parameter", oninput }));
    }
    return [...content, ...rows];
  }

  // As --set does, which also reaches the blocks that are there only once they are named.
  #setting() {
    const onchange = ({ target }) => {
      const [, key, text] = target.value.match(/^\s*(\S+\.\w+)\s*=(.+)/) ?? [];
      if (!key) return toast("A setting is BLOCK.PARAM=VALUE, as in temperature_sensor.lag_s=10", true);
      target.value = "";
      return this.model.set({ place: "set", key, name: key.split(".").at(-1) }, parsed(text));
    };
    return element("input", { placeholder: "Any setting, as BLOCK.PARAM=VALUE", ariaLabel: "Any setting", spellcheck: false, onchange });
  }

  #name(name) {
    const onchange = async ({ target }) => {
      const wanted = target.value.trim(), { blocks } = this.model.design;
      if (!/^\w+(\.\w+)*$/.test(wanted) || Object.hasOwn(blocks, wanted)) {
        this.fault.textContent = "A name has letters, digits and underscores, and no other block has it.";
        return (target.value = name);
      }
      await this.model.change((now) => (now.design = renamed(now.design, name, wanted)));
      this.bench.select(wanted);
    };
    return element("input", { value: name, ariaLabel: "Name", spellcheck: false, maxLength: 100, onchange });
  }

  // Every setting that differs from the model's own, which can be taken back even if the model will not run.
  #changes() {
    const { set = {} } = this.model.options;
    const rows = Object.entries(set).map(([key, value]) => {
      const reset = () => this.model.set({ place: "set", key, name: key.split(".").at(-1) }, undefined);
      return element("div", { className: "change" }, element("code", {}, `${key} = ${JSON.stringify(value)}`), button("↺", reset, { className: "quiet icon", ariaLabel: `Reset ${key}` }));
    });
    return [...rows, ...(this.model.design || this.model.is_saved ? [] : [copyable(this.model.command)])];
  }

  #requirements({ requirements }) {
    const texts = requirements.map(({ text }) => text);
    const become = (list) => this.model.set({ place: "option", key: "require" }, list.map((text) => text.trim()).filter(Boolean));
    const rows = requirements.map((each, i) => {
      const input = element("textarea", { value: each.text, rows: 1, spellcheck: false, ariaLabel: `Requirement ${i + 1}` });
      input.onchange = () => become(texts.with(i, input.value));
      input.onkeydown = endsOnEnter;
      const remove = button("×", () => become(texts.with(i, "")), { className: "quiet icon", ariaLabel: "Remove" });
      const go = each.passed === false && each.time !== null ? [" ", button("Show", () => this.bench.scopes.goTo(each), { className: "link" })] : [];
      return element("div", { className: `requirement ${verdictOf(each)}` }, element("i"), input, remove, element("small", {}, sentence(each.reason), ...go));
    });
    const add = element("input", { id: "add-requirement", placeholder: "Add a requirement", ariaLabel: "Add a requirement", spellcheck: false });
    add.onchange = () => become([...texts, add.value]);
    return [...rows, add, note("A requirement is a sentence about a signal, such as:"), ...EXAMPLES.map((text) => element("code", { className: "example" }, text))];
  }

  #results({ figures = [], notes, remarks, source, ended_by }) {
    const about = ended_by ? [note(`On ${source}, until ${ended_by}.`)] : [note("The figures come when the run has ended.", "empty")];
    return [...about, ...notes.map((text) => note(sentence(text), "warning")), table(figures), ...remarks.map((text) => note(text))];
  }
}

export const verdictOf = ({ passed }) => (passed === null ? "unknown" : passed ? "passed" : "failed");
