// Shows each scene that the viewer sends. The last one stays, and can still be zoomed, once the viewer has gone.

import { Link } from "./link.js";
import { Scopes, element, unwindow } from "./plots.js";

const byId = (id) => document.getElementById(id);
const link = new Link();
let scopes = null;

link.on("drawing", (svg) => Object.assign(byId("drawing"), { src: `data:image/svg+xml;base64,${svg}`, hidden: false }));
link.on("scene", (chart) => {
  const traces = chart.traces.map((trace) => unwindow(trace, chart.numbers));
  if (scopes) scopes.take(chart, traces, true);
  else {
    scopes = new Scopes(byId("plots"), chart, traces);
    for (const { header } of scopes.plots) header.firstChild.append(element("output"));
    new ResizeObserver(() => scopes.redraw()).observe(byId("plots"));
  }
  scopes.plots.forEach(({ header, panel }) => (header.querySelector("output").value = panel.reading));
  document.title = byId("title").textContent = chart.title;
  byId("status").value = chart.status;
  byId("stop").hidden = chart.state !== "running";
  Object.assign(byId("notes"), { textContent: chart.notes.join("\n"), hidden: !chart.notes.length });
  scopes.redraw();
});
link.on("closed", () => {
  byId("status").value = byId("status").value.replace("running", "stopped");
  byId("stop").hidden = true;
});
byId("stop").onclick = () => link.call("stop");
