// What the page knows of the gallery's sightings as a whole.
//
// A large gallery revises its suggestions and groups in the background. This asks again until that is
// over, and then sends "settle". It sends "change" after every reply.

import { json } from "./server.js";

const POLLING_PAUSE = 1500;

class Overview extends EventTarget {
  sightings = 0;
  /** `{confirmed, suggested}`, by the name of each subject that has any. */
  subjects = new Map();
  years = [];
  isDeciding = false;
  #asked = 0;
  #answered = 0;
  #timer;

  total(state) {
    return [...this.subjects.values()].reduce((sum, counts) => sum + counts[state], 0);
  }

  async refresh() {
    const turn = ++this.#asked;
    const { sightings, subjects, years, is_deciding } = await json("GET", "page/sightings");
    if (turn < this.#answered) return; // A later reply has overtaken this one.
    this.#answered = turn;
    Object.assign(this, { sightings, years, isDeciding: is_deciding });
    this.subjects = new Map(Object.entries(subjects));
    clearTimeout(this.#timer);
    if (this.isDeciding) this.#pollSoon();
    this.dispatchEvent(new Event("change"));
  }

  #pollSoon() {
    const settle = () => this.isDeciding || this.dispatchEvent(new Event("settle"));
    this.#timer = setTimeout(() => this.refresh().then(settle, () => this.#pollSoon()), POLLING_PAUSE);
  }
}

export const overview = new Overview();
