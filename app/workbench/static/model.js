// The page's copy of the document, with undo. The server has each change at once, and runs it.

import { oneAtATime } from "./link.js";
import { toast } from "./page.js";

const MOST_UNDOS = 200;

export class Model extends EventTarget {
  constructor(link) {
    super();
    this.link = link;
    this.send = oneAtATime(async () => {
      const { options, design } = this.now, { keep } = this;
      this.keep = false;
      const { warning, ...about } = await link.call("edit", { options, design, gesture: this.gesture, keep });
      Object.assign(this, about);
      if (warning) toast(warning, true);
      this.dispatchEvent(new Event("sent"));
    });
  }

  // `parked` has the options of the batteries that were swapped out.
  load({ options, design, ...about }) {
    Object.assign(this, about, { now: { options, design, parked: {} }, past: [], future: [], gesture: null });
  }

  get options() { return this.now.options; }

  get design() { return this.now.design; }

  // `alter` works on a copy. The changes of one gesture, such as a drag, are undone together.
  async change(alter, gesture = null) {
    const before = this.now, next = structuredClone(before);
    alter(next);
    if (JSON.stringify(next) === JSON.stringify(before)) return;
    if (gesture === null || gesture !== this.gesture) this.past = [...this.past, before].slice(-MOST_UNDOS);
    this.future = [];
    await this.#become(next, gesture).catch((error) => {
      if (this.now === next) this.now = this.past.pop() ?? before;
      this.dispatchEvent(new Event("changed"));
      throw error;
    });
  }

  undo() { return this.#step(this.past, this.future); }

  redo() { return this.#step(this.future, this.past); }

  #step(from, to) {
    if (!from.length) return;
    to.push(this.now);
    return this.#become(from.pop(), null);
  }

  #become(now, gesture) {
    Object.assign(this, { now, gesture });
    const sent = this.send();
    this.dispatchEvent(new Event("changed"));
    return sent;
  }

  // What the user has given for a field of a form, or else undefined.
  given({ place, key, name }) {
    const { options, design } = this.now, all = [options, design?.options ?? {}];
    if (place === "option") return options[key] ?? all[1][key];
    const part = design?.blocks[key.slice(0, -name.length - 1)];
    return options.set?.[key] ?? all[1].set?.[key] ?? part?.parameters[name] ?? undefined;
  }

  // With no value, the field goes back to the model's own.
  set({ place, key, name }, value, gesture = null) {
    return this.change(({ options, design }) => {
      const isSetting = place !== "option";
      for (const each of value === undefined || place === "part" ? [options, design?.options] : []) {
        delete (isSetting ? each?.set : each)?.[key];
        if (each?.set && !Object.keys(each.set).length) delete each.set;
      }
      const parameters = place === "part" && design.blocks[key.slice(0, -name.length - 1)].parameters;
      if (value === undefined) parameters && delete parameters[name];
      else if (parameters) parameters[name] = value;
      else (isSetting ? (options.set ??= {}) : options)[key] = value;
    }, gesture);
  }
}
