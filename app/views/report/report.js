// Puts a report's plots in its page.

const byId = (id) => document.getElementById(id);
const { moments, ...chart } = JSON.parse(byId("chart").textContent);
const traces = await Promise.all(JSON.parse(byId("traces").textContent).map(unpack));
const stride = Math.max(1, ...traces.map((trace) => trace.stride));
const detail = stride > 1 ? `Points are the extremes of up to ${stride} samples` : "Every sample is here";

const scopes = new Scopes(byId("plots"), chart, traces, (sample) => {
  byId("readout").value = sample === null ? detail : `t = ${scopes.secondsAt(Math.round(sample))} s`;
  byId("whole").disabled = scopes.view[1] - scopes.view[0] === scopes.whole[1];
});
const closeUps = [...document.querySelectorAll(".moment")].map((place, i) => new Scopes(place, moments[i], traces));

byId("whole").onclick = () => scopes.show(...scopes.whole);
for (const button of document.querySelectorAll("[data-time]")) {
  button.onclick = () => {
    const sample = scopes.sampleAt(+button.dataset.time);
    scopes.show(sample - 60, sample + 60);
    byId("whole").parentElement.scrollIntoView({ behavior: "smooth" });
  };
}
new ResizeObserver(() => {
  for (const each of [scopes, ...closeUps]) each.show();
  // In a notebook, the frame round this page grows to hold it.
  if (window.frameElement) window.frameElement.style.height = `${document.body.scrollHeight}px`;
  document.body.dataset.drawn = "true";
}).observe(byId("plots"));
