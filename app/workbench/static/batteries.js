// Swapping the battery, and starting a rig.

import { button, byId, dialog, note, table } from "./page.js";
import { element } from "./plots.js";

const KINDS = {
  circuit: ["Circuit", "An equivalent circuit, from the cell's file"],
  pybamm: ["PyBaMM", "An electrochemical model"],
  log: ["Log", "Replay measurements from a file"],
  rig: ["Rig", "Real instruments, or emulated ones"],
};
const OPTIONS = ["plant", "log", "rig", "follow", "twin", "true_soc0", "columns", "units", "sign", "battery", "series", "parallel"];
const BLOCKS = ["plant", "log", "bench", "can", "twin", "temperature_sensor"], LOAD = ["profile", "cycler", "cutoff"];

export class Batteries {
  constructor(bench) {
    Object.assign(this, { bench, model: bench.model, link: bench.link });
    this.buttons = Object.entries(KINDS).map(([kind, [text, title]]) => button(text, () => this.#choose(kind), { title, value: kind }));
    byId("batteries").append(element("span", {}, "Battery"), ...this.buttons);
    byId("start-rig").onclick = async () => (this.awaited = await this.link.call("run")) && this.told(bench.status);
  }

  get kind() {
    const { options } = this.model, own = this.bench.status?.own ?? {};
    return options.log ? "log" : options.rig ? "rig" : (options.plant ?? (own.log && !options.profile ? "log" : own.rig ? "rig" : own.plant ?? "circuit"));
  }

  offers() {
    return this.buttons.filter(({ value }) => value !== this.kind).map((each) => button(each.textContent, each.onclick, { title: each.title }));
  }

  told(status) {
    for (const each of this.buttons) Object.assign(each, { ariaPressed: each.value === this.kind, disabled: status.live });
    byId("start-rig").hidden = !(status.rig || this.kind === "rig") || status.live;
    if (status.take !== this.awaited || status.state !== "armed") return;
    this.awaited = null;
    this.#confirm(status);
  }

  #confirm({ take, rig, source }) {
    const limits = rig.limits.length ? [note("A larger demand is cut back, and a reading past any of these switches the rig off:"), table(rig.limits)] : [note("This rig has no limits of its own.", "warning")];
    const content = [note(`This runs ${this.model.name} on ${source}, in real time.`), table(rig.instruments), element("h3", {}, "Limits"), ...limits];
    content.push(note("It also goes off when you press Stop, close this page or end the server."));
    dialog("Start the rig?", content, { action: "Start the rig", className: "danger", act: () => this.link.call("start_rig", { take }) });
  }

  async #choose(kind) {
    if (kind === "pybamm" && !this.bench.hasPybamm) return dialog("PyBaMM is not installed", [element("pre", {}, "pip install 'bdbattery[pybamm]'")]);
    if (kind === "circuit" || kind === "pybamm") return kind === this.kind || this.#swap(kind, {});
    const before = (kind === this.kind ? this.model.options : this.model.now.parked[kind]) ?? {};
    const path = element("input", { name: kind, value: before[kind] ?? "", required: true, spellcheck: false, autocomplete: "off", ariaLabel: "File", placeholder: "A file in the workbench's folder" });
    const found = (await this.link.call("files"))[kind].map((name) => [name, name]);
    const choices = [...(kind === "rig" ? [["emulated", "An emulated bench, which needs no hardware"]] : []), ...found];
    const list = element("div", { className: "choices" }, ...choices.map(([name, text]) => button(text, () => (path.value = name), { ondblclick: () => path.form.requestSubmit() })));
    const soc = element("input", { type: "number", name: "true_soc0", min: 0, max: 1, step: "any", value: before.true_soc0 ?? "", placeholder: "unknown" });
    const last = kind === "log" ? element("label", { className: "check" }, "Its true SOC at the start, from 0 to 1", soc) : note("Nothing is switched on yet. You will see the rig's limits before it starts.");
    const act = () => this.#swap(kind, { [kind]: path.value.trim(), ...(kind === "log" ? { true_soc0: soc.value === "" ? undefined : +soc.value } : {}) });
    dialog(kind === "log" ? "Replay a log" : "Use a rig", [list, path, last], { action: "Swap it in", act });
  }

  // What belongs to the old battery is parked, for when it comes back. Its run stays on the scopes.
  #swap(kind, chosen) {
    const old = this.kind, own = this.bench.status.own, owns = this.bench.status.blocks ?? [];
    this.model.keep = true;
    return this.model.change(({ options, parked }) => {
      const park = (place, keys, blocks) => {
        const mine = (parked[place] = { set: {} });
        for (const key of keys.filter((key) => key in options)) mine[key] = take(options, key);
        for (const key of Object.keys(options.set ?? {})) {
          const block = key.split(".")[0];
          if (blocks.includes(block) && !owns.includes(block)) mine.set[key] = take(options.set, key);
        }
      };
      const bring = (place) => {
        const { set, ...rest } = parked[place] ?? {};
        Object.assign(options, rest, { set: { ...options.set, ...set } });
      };
      park(old, OPTIONS, BLOCKS);
      if (old !== "log") park("load", ["profile"], LOAD);
      const isSimulated = (each) => each === "circuit" || each === "pybamm";
      if (isSimulated(kind) && isSimulated(old) && "true_soc0" in parked[old]) options.true_soc0 = parked[old].true_soc0;
      bring(kind);
      if (kind !== "log") bring("load");
      if (isSimulated(kind) && kind !== (own.plant ?? "circuit")) options.plant = kind;
      if (isSimulated(kind) && own.log) options.profile ??= "udds";
      for (const [key, value] of Object.entries(chosen)) value === undefined ? delete options[key] : (options[key] = value);
      if (!Object.keys(options.set).length) delete options.set;
    });
  }
}

function take(from, key) {
  const value = from[key];
  delete from[key];
  return value;
}
