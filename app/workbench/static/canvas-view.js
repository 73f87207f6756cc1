// Which part of the drawing is in view, and how large.

const SMALLEST = 0.1, LARGEST = 4, LARGEST_FIT = 1.35, MARGIN = 10, TOOLS = 40;

export class View {
  x = 0;
  y = 0;
  scale = 1;
  fitted = true; // Until the user zooms or pans, the view follows the drawing and the window.

  constructor(svg, sheet) {
    Object.assign(this, { svg, sheet });
  }

  fit([left, top, right, bottom]) {
    const box = this.svg.getBoundingClientRect(), width = box.width - TOOLS, { height } = box;
    if (Math.min(width, height) <= 2 * MARGIN) return;
    const scale = Math.min((width - 2 * MARGIN) / (right - left), (height - 2 * MARGIN) / (bottom - top), LARGEST_FIT);
    this.#set((width - scale * (left + right)) / 2, (height - scale * (top + bottom)) / 2, scale);
    this.fitted = true;
  }

  holds([left, top, right, bottom]) {
    const box = this.svg.getBoundingClientRect();
    const [x0, y0] = this.at({ clientX: box.left, clientY: box.top });
    const [x1, y1] = this.at({ clientX: box.right, clientY: box.bottom });
    return x0 <= left && y0 <= top && right <= x1 && bottom <= y1;
  }

  pan(dx, dy) {
    this.#set(this.x + dx, this.y + dy, this.scale);
  }

  zoom(factor, pointer = this.#middle()) {
    const [x, y] = this.at(pointer);
    const scale = Math.min(Math.max(this.scale * factor, Math.min(SMALLEST, this.scale)), LARGEST);
    this.#set(this.x + x * (this.scale - scale), this.y + y * (this.scale - scale), scale);
  }

  // The point of the drawing that is under the pointer.
  at({ clientX, clientY }) {
    const { left, top } = this.svg.getBoundingClientRect();
    return [(clientX - left - this.x) / this.scale, (clientY - top - this.y) / this.scale];
  }

  #middle() {
    const { left, top, width, height } = this.svg.getBoundingClientRect();
    return { clientX: left + width / 2, clientY: top + height / 2 };
  }

  #set(x, y, scale) {
    Object.assign(this, { x, y, scale, fitted: false });
    this.sheet.setAttribute("transform", `translate(${x} ${y}) scale(${scale})`);
    this.svg.style.backgroundPosition = `${x}px ${y}px`;
    this.svg.style.backgroundSize = `${20 * scale}px ${20 * scale}px`;
  }
}
