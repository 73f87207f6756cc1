// One parameter in a form: its value, unit, range and meaning, and a slider if it is a number.

import { button, prose, sentence } from "./page.js";
import { element } from "./plots.js";

const STEPS = 200;
let gestures = 0, lists = 0;

const asText = (value) => (value === null || value === undefined ? "" : typeof value === "string" ? value : JSON.stringify(value).replaceAll(/("(?:\\.|[^"\\])*")|([,:])/g, (all, quoted) => quoted ?? `${all} `));

// Text is never run. It is a number, a list or a table if it reads as one, and otherwise it stays text.
export function parsed(text, kind) {
  if (!(text = text.trim())) return undefined;
  if (kind === "text") return text;
  if (Number.isFinite(+text.replace("−", "-"))) return +text.replace("−", "-");
  try {
    return JSON.parse(text) ?? undefined;
  } catch {
    return text;
  }
}

// The declared range, where that is narrow enough to slide over. Otherwise a stretch round the value.
function span({ low, high, positive, whole, unit }, value) {
  const size = Math.abs(value) || ({ A: 0.1, V: 0.02, "Ω": 0.02, s: 300, W: 10, "°C": 20 }[unit] ?? (whole ? 4 : 0.4));
  const reach = +(2.5 * size).toPrecision(1);
  let [from, to] = [Math.max(low ?? -Infinity, value > 0 ? 0 : -reach), Math.min(high ?? Infinity, value < 0 ? 0 : reach)];
  if (low !== null && high !== null && (high - low <= 20 * size || high <= 1) && !(value > 0 && value < high / 50)) [from, to] = [low, high];
  if (high === 1 && value >= 0.98 && value < 1) from = +(1 - Math.min(0.1, 20 * (1 - value))).toPrecision(8);
  if (whole) return [Math.ceil(Math.max(from, positive ? 1 : from)), Math.min(high ?? Infinity, Math.max(to, from + 8)), 1];
  const step = 10 ** Math.floor(Math.log10((to - from) / STEPS * 2));
  return [positive && from <= 0 ? step : Math.ceil(from / step - 1e-9) * step, to, step].map((each) => +each.toPrecision(10));
}

export function endsOnEnter(event) {
  if (event.key !== "Enter" || event.shiftKey) return;
  event.preventDefault();
  event.target.blur();
}

export class Field {
  constructor(field, model) {
    Object.assign(this, { field, model });
    const { kind, name, key, unit, meaning, range, choices, suggestions = [] } = field;
    const set = (value, gesture) => model.set(this.field, value, gesture);
    if (kind === "flag") this.input = element("input", { type: "checkbox", onchange: () => set(this.input.checked) });
    else if (kind === "choice") this.input = element("select", { onchange: () => set(this.input.value) }, ...choices.map((each) => element("option", {}, each)));
    else this.input = element(kind === "value" ? "textarea" : "input", { rows: 1, spellcheck: false, autocomplete: "off", onchange: () => set(parsed(this.input.value, kind)) });
    if (kind === "value") this.input.onkeydown = endsOnEnter;
    Object.assign(this.input, { name: key, id: `field ${key}` });
    this.reset = button("↺", () => set(undefined), { className: "quiet icon reset", title: "Back to the model's own", ariaLabel: `Reset ${name}` });
    const label = element("label", { htmlFor: this.input.id, title: key }, name);
    const about = [sentence(meaning), range].filter(Boolean).join(" · ");
    const head = element("div", { className: "head" }, label, this.reset, this.input, ...(kind === "number" ? [element("span", { className: "unit" }, unit)] : []));
    this.element = element("div", { className: `field ${kind}` }, head);
    if (suggestions.length) {
      head.append(element("datalist", { id: `list-${++lists}` }, ...suggestions.map((value) => element("option", { value }))));
      this.input.setAttribute("list", `list-${lists}`);
    }
    if (kind === "number" && name !== "seed" && name !== "period" && name !== "dt") {
      let gesture = null;
      this.slider = element("input", { type: "range", ariaLabel: `${name} slider`, name: `${key} slider` });
      this.slider.oninput = () => set(+this.slider.value, (gesture ??= `${performance.timeOrigin} ${++gestures}`));
      this.slider.onchange = () => {
        gesture = null;
        model.dispatchEvent(new Event("settled"));
      };
      this.element.append(this.slider);
    }
    this.element.append(element("small", {}, ...prose(about)));
    this.show();
  }

  show(field = this.field) {
    this.field = field;
    const given = this.model.given(field), value = given ?? field.value, { input, slider } = this;
    this.element.classList.toggle("changed", given !== undefined);
    this.reset.hidden = given === undefined;
    if (field.kind === "flag") input.checked = Boolean(value);
    else if (document.activeElement !== input || input.value === this.text) input.value = asText(value);
    this.text = asText(value);
    this.element.classList.toggle("long", this.text.length > 22 && field.kind !== "choice");
    input.placeholder = field.too_long ? "too long to show" : typeof field.filled === "number" ? +field.filled.toPrecision(5) : (field.filled ?? "default");
    if (!slider) return;
    const number = value ?? field.filled;
    slider.hidden = typeof number !== "number" && (value !== null || field.low === null || field.high === null);
    if (slider.hidden) return;
    const at = number ?? (field.low + field.high) / 2;
    if (!slider.max || at < +slider.min || at > +slider.max) [slider.min, slider.max, slider.step] = span(field, at);
    slider.value = at;
    slider.classList.toggle("open", typeof number !== "number");
    slider.title = `${slider.min} to ${slider.max} ${field.unit}`;
  }
}
