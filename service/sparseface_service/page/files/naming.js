// The field that enrols the face in an answer under a name.

import { reasonFor } from "./failures.js";
import { gallery } from "./gallery.js";
import { tell } from "./notices.js";
import { copy } from "./parts.js";
import * as server from "./server.js";
import { mention } from "./wording.js";

export class Naming {
  #view = copy("naming-form");
  #isSending = false;
  /** Whether the user has asked for the field, for a face that has a name already. */
  isOpened = false;
  root = this.#view.root;

  /** `chosen()` gives the `{file, box}` of the face that is meant. */
  constructor(chosen) {
    this.root.addEventListener("submit", (event) => {
      event.preventDefault();
      if (!this.#isSending) this.#enrol(this.#view.name.value.trim(), chosen());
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
    this.#view.error.textContent = "";
  }

  async #enrol(subject, { file, box }) {
    this.#isSending = true;
    try {
      const result = await server.enrolFace(subject, file.path.at(-1), await file.read(), box);
      if (result.error) throw new Error(reasonFor(result));
      this.reset();
      tell(`Enrolled as ${mention(subject)}.`);
      await gallery.refresh();
    } catch (error) {
      this.#view.error.textContent = error.message;
    }
    this.#isSending = false;
  }
}
