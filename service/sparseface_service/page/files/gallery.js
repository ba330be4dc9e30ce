// What the page knows of the gallery. It sends "change" whenever that is no longer the same, and
// "failure", with the error as its `detail`, when it cannot find out.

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

  /** Only such a gallery has sightings. */
  get holdsPhotos() {
    return this.info.features === "photo";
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
    const fail = (error) => {
      if (turn > this.#answered) this.dispatchEvent(new CustomEvent("failure", { detail: error }));
      throw error;
    };
    const state = await server.state().catch(fail);
    const info = await server.info().catch(fail);
    if (turn < this.#answered) return; // A later reply has overtaken this one.
    this.#answered = turn;
    const isSame = JSON.stringify([state, info]) === JSON.stringify([this.state, this.info]);
    Object.assign(this, { state, info });
    if (!isSame) this.dispatchEvent(new Event("change"));
  }
}

export const gallery = new Gallery();
