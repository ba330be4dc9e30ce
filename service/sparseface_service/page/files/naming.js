// The field that enrols the face in an answer under a name.

import { reasonFor } from "./failures.js";
import { gallery } from "./gallery.js";
import { tell, warn } from "./notices.js";
import { copy } from "./parts.js";
import { isPoor, POOR_ENROLLED } from "./quality.js";
import * as server from "./server.js";
import { mention } from "./wording.js";

export class Naming {
  #view = copy("naming-form");
  #sending = null;
  /** Whether the user has asked for the field, for a face that has a name already. */
  isOpened = false;
  root = this.#view.root;

  /** `chosen()` gives the `{file, box}` of the face that is meant. */
  constructor(chosen) {
    this.root.addEventListener("submit", (event) => {
      event.preventDefault();
      if (!this.#sending) this.#enrol(this.#view.name.value.trim(), chosen());
    });
  }

  get isInUse() {
    return this.#view.name.value !== "";
  }

  open() {
    this.isOpened = true;
    this.root.hidden = false;
    this.#view.name.focus();
  }

  reset() {
    this.isOpened = false;
    this.root.reset();
    this.#rest("");
  }

  /** By the time of the reply, the field may be in use for another face. */
  async #enrol(subject, { file, box }) {
    const sending = (this.#sending = Symbol());
    this.#view.submit.textContent = "Enrolling…";
    let result;
    try {
      result = await server.enrolFace(subject, file.path.at(-1), await file.read(), box);
      if (result.error) throw new Error(reasonFor(result));
    } catch (error) {
      if (sending === this.#sending) this.#rest(error.message);
      else warn(`${mention(subject)} was not enrolled. ${error.message}`);
      return;
    }
    if (sending === this.#sending) this.reset();
    tell(`Enrolled as ${mention(subject)}.${isPoor(result) ? ` ${POOR_ENROLLED}` : ""}`);
    await gallery.refresh();
  }

  #rest(error) {
    this.#sending = null;
    this.#view.submit.textContent = "Enrol";
    this.#view.error.textContent = error;
  }
}
