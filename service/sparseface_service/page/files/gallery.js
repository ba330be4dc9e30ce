// What the page knows of the gallery. It sends "change" whenever that is no longer the same.

import * as server from "./server.js";

class Gallery extends EventTarget {
  /** The reply of /v1/gallery. */
  info = null;
  /** The reply of /page/state. */
  state = null;
  #asked = 0;
  #answered = 0;

  get holdsVectors() {
    return this.info.features === "vectors";
  }

  /** Width over height of the crops that it holds; null if it takes whole photos, or may yet. */
  get cropShape() {
    const [width, height] = this.info.size?.split("x") ?? [];
    return width ? width / height : null;
  }

  get mayEnrol() {
    return this.state.may_write && !this.holdsVectors;
  }

  async refresh() {
    const turn = ++this.#asked;
    const state = await server.state();
    const info = await server.info();
    if (turn < this.#answered) return; // A later reply has overtaken this one.
    this.#answered = turn;
    const isSame = JSON.stringify([state, info]) === JSON.stringify([this.state, this.info]);
    Object.assign(this, { state, info });
    if (!isSame) this.dispatchEvent(new Event("change"));
  }
}

export const gallery = new Gallery();
