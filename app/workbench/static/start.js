// The start page.

import { byId } from "./page.js";
import { element } from "./plots.js";

export function showStart({ papers, examples, own }, open) {
  const card = ({ origin, title, about = "", credit = "" }, kind = "") =>
    element("button", { className: `card model ${kind}`, name: title, onclick: () => open(origin) }, element("b", {}, title), element("span", {}, about), element("small", {}, credit));
  const group = (title, kind, cards) => (cards.length ? [element("h2", {}, title), element("div", { className: `models ${kind}` }, ...cards)] : []);
  const blank = { origin: "", title: "Empty canvas", about: "Drag in blocks, wire them to a battery, and save the system as a .bd model." };
  byId("start").replaceChildren(element("div", {},
    element("h1", {}, "Open a model"),
    element("p", {}, "See the whole system, probe any wire, change a parameter and watch the plots follow."),
    ...group("Whole systems", "", [card(blank, "blank"), ...examples.map((each) => card(each))]),
    ...group("Estimators from the papers", "papers", papers.map((each) => card(each))),
    ...group("In this folder", "own", own.map((each) => card(each))),
  ));
}
