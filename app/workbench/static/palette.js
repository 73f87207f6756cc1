// The blocks that can be added. Drag one to the canvas, click it, or search and press Enter.

import { drag, element } from "./canvas-elements.js";

export class Palette {
  #entries = [];

  constructor(root, canvas, host) {
    this.canvas = canvas;
    this.search = element("input", { type: "search", placeholder: "Search blocks", "aria-label": "Search blocks" });
    this.list = element("div", { class: "palette-list" });
    root.classList.add("palette");
    root.append(this.search, this.list);
    this.search.addEventListener("input", () => this.#show());
    this.search.addEventListener("keydown", ({ key }) => key === "Enter" && this.#found()[0] && this.#add(this.#found()[0]));
    host.call("palette", {}).then((entries) => {
      this.#entries = entries;
      this.#show();
    });
  }

  // Every word must occur somewhere. Blocks with the words in their names come first.
  #found() {
    const words = this.search.value.toLowerCase().split(/\s+/).filter(Boolean);
    const has = (...texts) => words.every((word) => texts.join(" ").toLowerCase().includes(word));
    const rank = ({ title }) => (!words.length || title.toLowerCase() === words[0] ? 0 : has(title) ? 1 : 2);
    return this.#entries.filter((each) => has(each.title, each.group, each.about)).sort((a, b) => rank(a) - rank(b));
  }

  #show() {
    const found = this.#found(), isSearch = this.search.value.trim();
    const rows = found.flatMap((entry, at) => {
      const isFirst = !isSearch && entry.group !== found[at - 1]?.group;
      return isFirst ? [element("h3", {}, entry.group), this.#row(entry)] : [this.#row(entry)];
    });
    this.list.replaceChildren(...(rows.length ? rows : [element("p", {}, "No block matches.")]));
    this.list.scrollTop = 0;
  }

  #row(entry) {
    const words = [element("b", {}, entry.title), element("span", {}, entry.about)];
    const row = element("button", { type: "button", title: entry.about, "data-type": entry.part.type }, words);
    row.style.setProperty("--role", entry.colour);
    row.addEventListener("click", (event) => event.detail === 0 && this.#add(entry)); // From the keyboard.
    row.addEventListener("pointerdown", (event) => event.button === 0 && this.#carry(event, entry));
    return row;
  }

  #carry(pressed, entry) {
    const carried = element("div", { class: "palette-carried" }, entry.title);
    carried.style.setProperty("--role", entry.colour);
    const follow = ({ clientX, clientY }) => {
      document.body.append(carried);
      Object.assign(carried.style, { left: `${clientX}px`, top: `${clientY}px` });
    };
    drag(pressed, follow, (event, moved) => {
      carried.remove();
      if (event && (!moved || this.canvas.svg.contains(event.target))) this.#add(entry, moved && event);
    });
  }

  #add(entry, pointer) {
    if (!this.canvas.design) return;
    this.canvas.editor.add(entry.stem, entry.part, pointer);
    this.canvas.svg.focus();
  }
}
