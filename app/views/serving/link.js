// A page's socket. The server answers calls, and sends events of its own. Raw numbers come just before their message.

export class Link extends EventTarget {
  #waiting = new Map();
  #count = 0;
  #numbers = null;

  constructor() {
    super();
    this.socket = new WebSocket(new URL("../socket", import.meta.url).href.replace(/^http/, "ws"));
    this.socket.binaryType = "arraybuffer";
    this.opened = new Promise((resolve) => (this.socket.onopen = resolve));
    this.socket.onmessage = ({ data }) => (typeof data === "string" ? this.#hear(JSON.parse(data)) : (this.#numbers = data));
    this.socket.onclose = ({ reason }) => this.dispatchEvent(new CustomEvent("closed", { detail: reason }));
    // A browser may keep a page that was left, with its socket, in case the user comes back.
    addEventListener("pagehide", () => this.socket.close());
  }

  #hear({ id, result, error, event, body }) {
    const content = event ? body : result;
    if (this.#numbers) content.numbers = this.#numbers;
    this.#numbers = null;
    if (event) return this.dispatchEvent(new CustomEvent(event, { detail: content }));
    const { resolve, reject } = this.#waiting.get(id);
    this.#waiting.delete(id);
    error === undefined ? resolve(content) : reject(new Refusal(error));
  }

  on(event, listener) { this.addEventListener(event, ({ detail }) => listener(detail)); }

  async call(call, body = {}) {
    await this.opened;
    return new Promise((resolve, reject) => {
      if (this.socket.readyState !== WebSocket.OPEN) return;
      this.#waiting.set(++this.#count, { resolve, reject });
      this.socket.send(JSON.stringify({ id: this.#count, call, body }));
    });
  }
}

// The server's own words for why it would not do something.
export class Refusal extends Error {}

// Calls that come while `work` is busy become a single one after it.
export function oneAtATime(work) {
  let running = null, isWanted = false;
  return () => {
    isWanted = true;
    return (running ??= (async () => {
      try {
        while (isWanted) {
          isWanted = false;
          await work();
        }
      } finally {
        running = null;
      }
    })());
  };
}
