// Small parts of the page that all its modules use.

import { element } from "./plots.js";

export const byId = (id) => document.getElementById(id);
export const button = (text, onclick, properties = {}) => element("button", { type: "button", onclick, ...properties }, text);
export const note = (text, className = "") => element("p", { className: `note ${className}` }, text);
// A docstring has names between backticks.
export const prose = (text) => text.split("`").map((part, i) => (i % 2 ? element("code", {}, part) : part));
// A name such as voltage_volt keeps its small letter.
export const sentence = (text) => /^\S*[_.:]\S/.test(text) || /^\w+:/.test(text) ? text : text.charAt(0).toUpperCase() + text.slice(1);

export function table(rows) {
  return element("table", {}, ...rows.map(([name, value]) => element("tr", {}, element("th", {}, name), element("td", {}, value))));
}

export function duration(seconds) {
  const [size, unit] = [[86400, "days"], [3600, "h"], [60, "min"], [1, "s"]].find(([size]) => seconds >= 2 * size) ?? (seconds < 1 ? [0.001, "ms"] : [1, "s"]);
  return `${+(seconds / size).toPrecision(seconds < 1 ? 2 : 3)} ${unit}`;
}

let fading;
export function toast(text, isBad = false) {
  Object.assign(byId("toast"), { textContent: text, hidden: false, className: isBad ? "bad" : "" });
  clearTimeout(fading);
  fading = setTimeout(() => (byId("toast").hidden = true), isBad ? 9000 : 3000);
}

export function copyable(text) {
  const copy = () => navigator.clipboard.writeText(text).then(() => toast("Copied"), () => toast("Select the text to copy it", true));
  return element("div", { className: "copyable" }, element("pre", {}, text), button("Copy", copy));
}

export function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "text/plain" }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10000);
}

// `act` does what the main button says. The dialog stays if it returns false, or fails, and then shows why.
export function dialog(title, content, { action, act, className = "primary", cancel = action ? "Cancel" : "Close" } = {}) {
  const fault = note("", "bad"), closer = button(cancel, () => box.close(), { autofocus: className === "danger" });
  const buttons = element("footer", {}, closer, ...(action ? [element("button", { className }, action)] : []));
  const form = element("form", {}, element("h2", {}, title), ...content, fault, buttons);
  const box = element("dialog", { onclose: () => box.remove() }, form);
  form.onsubmit = async (event) => {
    event.preventDefault();
    try {
      if ((await act?.()) !== false) box.close();
    } catch (error) {
      fault.textContent = sentence(error.message);
    }
  };
  document.body.append(box);
  box.showModal();
  return box;
}
