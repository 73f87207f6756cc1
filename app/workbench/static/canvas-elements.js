// Elements for the canvas. Words only ever go in as text.

export function element(tag, attributes = {}, content = []) {
  return filled(document.createElement(tag), attributes, content);
}

// A shape of a drawing: [tag, attributes, text or shapes].
export function shape(tag, attributes = {}, content = []) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  return filled(made, attributes, typeof content === "string" ? content : content.map((each) => shape(...each)));
}

function filled(made, attributes, content) {
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...[content].flat());
  return made;
}

export function button(words, action, title = words) {
  const made = element("button", { type: "button", title, "aria-label": words.length > 1 ? words : title }, words);
  made.addEventListener("click", action);
  return made;
}

export const numbers = (text) => text.split(",").map(Number);

// Follows a pressed pointer. `move` is first called once it has really moved, and `end` is told whether it did.
// Escape gives up, and `end` then gets no event.
export function drag(pressed, move, end) {
  const following = new AbortController();
  let moved = false;
  const on = (type, listener) => addEventListener(type, listener, { signal: following.signal });
  const finish = (event) => {
    following.abort();
    end(event, moved);
  };
  on("pointermove", (event) => {
    moved ||= Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) > 4;
    if (moved) move(event);
  });
  on("pointerup", finish);
  on("pointercancel", () => finish(null));
  on("keydown", (event) => event.key === "Escape" && finish(null));
}
