// Keeps Visits up to date. It asks nothing of the server unless the view can be seen, since a browser
// has six connections to a host for all its tabs, and the stream takes one.

import { pauseCameras, refreshCameras } from "./cameras.js";
import { VisitEvents } from "./events.js";

const TICK = 2000;
// A visit's group and its better portrait come with no event, in the seconds after it began. Nor is
// there one for what other users say.
const [EAGER_TICKS, IDLE_TICKS] = [4, 8];

/** It sends "due" when the visits may have changed, and "tick" in between. */
class VisitWatch extends EventTarget {
  events = new VisitEvents();
  #isShown = false;
  #running = null;
  #eager = 0;

  constructor() {
    super();
    document.addEventListener("visibilitychange", () => this.show(this.#isShown));
    this.events.addEventListener("open", () => this.dispatchEvent(new Event("due")));
    this.events.addEventListener("visit", () => {
      this.#eager = EAGER_TICKS;
      this.dispatchEvent(new Event("due"));
    });
  }

  show(isShown) {
    this.#isShown = isShown;
    if (!isShown || document.hidden) {
      this.#running?.abort();
      this.#running = null;
      pauseCameras();
    } else if (!this.#running) {
      const { signal } = (this.#running = new AbortController());
      this.events.follow(signal);
      this.#poll(signal);
    }
  }

  async #poll(signal) {
    for (let ticks = 1; !signal.aborted; ticks++) {
      // A signal of its own for each round, or every request would stay attached to the lasting one.
      const round = new AbortController();
      signal.onabort = () => round.abort();
      await refreshCameras(round.signal);
      if (signal.aborted) return;
      this.dispatchEvent(new Event(this.#eager-- > 0 || ticks % IDLE_TICKS === 0 ? "due" : "tick"));
      await new Promise((resolve) => setTimeout(resolve, TICK));
    }
  }
}

export const watch = new VisitWatch();
