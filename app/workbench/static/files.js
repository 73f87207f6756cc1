// Saving a design, and taking a model or its results out of the workbench.

import { button, copyable, dialog, download, note, toast } from "./page.js";
import { element } from "./plots.js";

export async function save(bench, asks = !bench.model.origin) {
  const { model, link } = bench, name = element("input", { name: "file", value: model.origin || "model.bd", required: true, spellcheck: false, ariaLabel: "File" });
  const question = note("", "warning");
  let agreed = null;
  async function write() {
    await model.send();
    const file = /\.bd$/i.test(name.value) ? name.value : `${name.value}.bd`;
    const reply = await link.call("save", { name: file, replacing: agreed === file });
    if (reply.question) {
      agreed = file;
      question.textContent = `${reply.question} Save again to replace it, or choose another name.`;
      return false;
    }
    const { options, design, ...about } = reply.document;
    Object.assign(model, about);
    if (reply.has_moved) model.load(reply.document); // Its files are now named from another folder.
    bench.showDocument();
    toast(`Saved ${file}${reply.left_out.length ? `, without what this battery has no use for: ${reply.left_out.join(", ")}` : ""}`);
  }
  const failed = (error) => !(question.textContent = `${error.message}. Your edits are still here.`);
  if (!asks && (await write().catch(failed)) !== false) return;
  const copy = button("Download a copy instead", () => download("model.bd", JSON.stringify(model.design && { ...model.design, options: { ...model.design.options, ...stored(model) } }, null, 2)), { className: "link" });
  dialog("Save the model", [note("The file holds the blocks, the wires and the options of the run."), name, question, copy], { action: "Save", act: write });
}

function stored({ options: { rig, follow, resume, out, parquet, store_every, ...options }, design }) {
  return { ...options, set: { ...design.options.set, ...options.set } };
}

export async function exportDialog(bench) {
  const { model, link } = bench, heading = (text) => element("h3", {}, text), row = (...parts) => element("div", { className: "row" }, ...parts);
  await model.send();
  const folder = element("input", { value: model.options.out ?? `out/${model.name.replace(/\.\w+$/, "")}`, ariaLabel: "Folder", spellcheck: false });
  const outcome = note(""), attempt = (work) => () => work().catch((error) => Object.assign(outcome, { textContent: error.message, className: "note bad" }));
  const write = attempt(async () => Object.assign(outcome, { className: "note", textContent: `Wrote the signals, summary.json and report.html in ${await link.call("write_results", { name: folder.value })}.` }));
  const content = [heading("The same run from a terminal"), ...(model.design && !model.is_saved ? [note("Save the model first.")] : []), copyable(model.command)];
  if (model.design) {
    const { python } = await link.call("export").catch((error) => ({ python: `# ${error.message}` }));
    const saveAs = () => (box.close(), save(bench, true));
    content.push(heading("As Python, to go on with by hand"), copyable(python), row(button("Download .py", () => download(`${model.name.replace(/\.bd$/i, "")}.py`, python)), button("Save as…", saveAs)));
  } else {
    const copy = attempt(async () => (bench.load(await link.call("copy")), box.close()));
    content.push(heading("A copy to rewire"), row(note("Open its blocks as a .bd model, where you can add, wire and delete."), button("Edit a copy", copy)));
  }
  content.push(heading("This run's signals and report"), row(folder, button("Write", write)), outcome);
  const box = dialog("Export", content);
}
