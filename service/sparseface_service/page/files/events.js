// The server's stream of visits. An EventSource cannot send the key, so this reads the stream itself.

import { openStream } from "./server.js";

const SILENCE = 40_000; // The server says something every 15 s.
const [FIRST_PAUSE, LONGEST_PAUSE] = [1000, 15_000];

/** It sends "open", "visit" with the visit as its `detail`, and "error" when it is cut off. */
export class VisitEvents extends EventTarget {
  #lastId = null;
  #pause = FIRST_PAUSE;

  /** Follow the stream from where it was left, and through any failure, until `signal` is aborted. */
  async follow(signal) {
    while (!signal.aborted) {
      await this.#read(signal).catch(() => {}); // The view's other requests report the cause.
      if (signal.aborted) return;
      this.dispatchEvent(new Event("error"));
      await new Promise((resolve) => setTimeout(resolve, this.#pause));
      this.#pause = Math.min(2 * this.#pause, LONGEST_PAUSE);
    }
  }

  async #read(signal) {
    const connection = new AbortController();
    const hangUp = () => connection.abort();
    let timer = setTimeout(hangUp, SILENCE);
    signal.addEventListener("abort", hangUp);
    try {
      const headers = this.#lastId ? { "Last-Event-ID": this.#lastId } : {};
      const body = await openStream("v1/events", headers, connection.signal);
      const reader = body.pipeThrough(new TextDecoderStream()).getReader();
      this.#pause = FIRST_PAUSE;
      this.dispatchEvent(new Event("open"));
      for (let rest = "", chunk; !(chunk = await reader.read()).done; ) {
        clearTimeout(timer);
        timer = setTimeout(hangUp, SILENCE);
        const messages = (rest + chunk.value).split("\n\n");
        rest = messages.pop();
        for (const message of messages) this.#take(message);
      }
    } finally {
      clearTimeout(timer);
      signal.removeEventListener("abort", hangUp);
      hangUp();
    }
  }

  #take(message) {
    const field = (name) => message.split("\n").find((line) => line.startsWith(name))?.slice(name.length);
    const data = field("data: ");
    this.#lastId = field("id: ") ?? this.#lastId;
    if (data) this.dispatchEvent(new CustomEvent("visit", { detail: JSON.parse(data) }));
  }
}
