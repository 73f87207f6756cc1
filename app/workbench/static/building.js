// Changes to a design, which is the content of a .bd file. Each function returns a changed copy.

const SOURCE_BLOCKS = ["plant", "profile", "cutoff", "log", "bench", "twin", "no_load"];
const RIVAL_COMMAND = { demand: "power", power: "demand" };
const FURTHEST = 10000, LONGEST_NAME = 200;

const isIn = (name, outer) => name === outer || name.startsWith(`${outer}.`);
// A signal is BLOCK.PORT, and a setting is BLOCK.PARAMETER.
const blockOf = (text) => text.slice(0, Math.max(text.lastIndexOf("."), 0));
const mapped = (table, change) => Object.fromEntries(Object.entries(table).map(change).filter(Boolean));

function changed(design, change) {
  const copy = structuredClone(design);
  change(copy);
  return copy;
}

function unused(stem, isTaken) {
  let name = stem;
  for (let number = 2; isTaken(name); number++) name = `${stem}_${number}`;
  return name;
}

export function freeName(design, stem, shown = []) {
  const taken = [...Object.keys(design.blocks), ...SOURCE_BLOCKS, ...shown];
  return unused(stem, (name) => taken.some((other) => isIn(other, name)));
}

export const added = (design, name, part) => changed(design, (copy) => (copy.blocks[name] = structuredClone(part)));

// A place that a file cannot hold is left to the drawing.
export function placed(design, places) {
  const fits = (name, at) => name.length <= LONGEST_NAME && at.every((each) => Math.abs(each) <= FURTHEST);
  const onGrid = ([name, at]) => fits(name, at) && [name, at.map((each) => 10 * Math.round(each / 10))];
  return changed(design, (copy) => Object.assign(copy.places, mapped(places, onGrid)));
}

export const unplaced = (design, names) => changed(design, (copy) => names.forEach((name) => delete copy.places[name]));

// Each end is [block, port], and the battery's have no block. With no signal, their wires are taken out.
export function wired(design, ends, signal) {
  return changed(design, (copy) => {
    for (const [block, port] of ends) {
      const inputs = block ? copy.blocks[block].inputs : copy.drive;
      if (!signal) {
        delete inputs[port];
        continue;
      }
      inputs[port] = signal;
      if (block) delete copy.blocks[block].parameters[port];
      else delete inputs[RIVAL_COMMAND[port]];
    }
  });
}

// `table` is "record" or "stop".
export const nameIn = (design, table, signal) => Object.keys(design[table]).find((key) => design[table][key] === signal);

export function listed(design, table, signal, name) {
  return changed(design, (copy) => {
    copy[table] = mapped(copy[table], (entry) => entry[1] !== signal && entry);
    if (name) copy[table][unused(name, (each) => each in copy[table])] = signal;
  });
}

// `rename` gives each block its new name, or null to take it out with all that refers to it.
function relabelled(design, rename) {
  const follow = (text) => {
    const block = blockOf(text), name = block && rename(block);
    return name === null ? null : name + text.slice(block.length);
  };
  const wires = (table) => mapped(table, ([key, signal]) => follow(signal) && [key, follow(signal)]);
  return changed(design, (copy) => {
    copy.blocks = mapped(copy.blocks, ([name, part]) => rename(name) && [rename(name), { ...part, inputs: wires(part.inputs) }]);
    copy.places = mapped(copy.places, ([name, at]) => rename(name) && [rename(name), at]);
    for (const table of ["record", "drive", "stop"]) copy[table] = wires(copy[table]);
    if (copy.options.set) copy.options.set = mapped(copy.options.set, ([key, value]) => follow(key) && [follow(key), value]);
  });
}

// A subsystem's name stands for all that is in it.
export const renamed = (design, old, name) => relabelled(design, (each) => (isIn(each, old) ? name + each.slice(old.length) : each));

export const removed = (design, names) => relabelled(design, (each) => (names.some((name) => isIn(each, name)) ? null : each));

// Moves blocks from one level, whose names start with `from`, to another. They are laid out afresh there.
export function moved(design, names, from, to) {
  return names.reduce((result, name) => {
    const stem = to + name.slice(from.length);
    return renamed(unplaced(result, [name]), name, freeName(result, stem));
  }, design);
}

// Copies keep the wires among themselves and into them. Returns the design, and the name of each copy.
export function duplicated(design, names) {
  const copies = new Map();
  for (const name of names) copies.set(name, freeName(design, name.replace(/_\d+$/, ""), [...copies.values()]));
  const other = [...copies].reduce((result, pair) => renamed(result, ...pair), design);
  const parts = mapped(other.blocks, ([name, part]) => !(name in design.blocks) && [name, { ...part, record: false }]);
  return [changed(design, (copy) => Object.assign(copy.blocks, parts)), copies];
}
