// The field that gives the face in an answer a name.

import { nameFace } from "./labelling.js";
import { suggestNames } from "./names.js";
import { warn } from "./notices.js";
import { copy } from "./parts.js";
import { mention } from "./wording.js";

export class Naming {
  #view = copy("naming-form");
  #sending = null;
  root = this.#view.root;

  /** `chosen()` gives the `{file, face}` that is meant. `finish()` follows a name, or Cancel. */
  constructor(chosen, finish) {
    suggestNames(this.#view.name);
    this.root.addEventListener("submit", (event) => {
      event.preventDefault();
      if (!this.#sending) this.#send(this.#view.name.value.trim(), chosen());
    });
    this.root.addEventListener("reset", () => {
      this.clear();
      finish();
    });
  }

  get isInUse() {
    const hasFocus = this.root.contains(document.activeElement);
    return hasFocus || this.#view.name.value !== "" || this.#sending !== null;
  }

  focus() {
    this.#view.name.focus();
  }

  clear() {
    this.#view.name.value = "";
    this.#rest("");
  }

  /** By the time of the reply, the field may be in use for another face. */
  async #send(name, { file, face }) {
    const sending = (this.#sending = Symbol());
    this.#view.submit.textContent = "Enrolling…";
    try {
      await nameFace(name, file, face);
    } catch (error) {
      if (sending === this.#sending) this.#rest(error.message);
      else warn(`${mention(name)} was not enrolled. ${error.message}`);
      return;
    }
    if (sending === this.#sending) this.root.reset();
  }

  #rest(error) {
    this.#sending = null;
    this.#view.submit.textContent = "Enrol";
    this.#view.error.textContent = error;
  }
}

// Escape cancels the field of the card that has the focus. With the focus elsewhere, it cancels all.
addEventListener("keydown", ({ key, isComposing, target }) => {
  if (key !== "Escape" || isComposing || target.closest("dialog, #notices")) return;
  for (const form of (target.closest(".card") ?? document).querySelectorAll(".naming")) {
    if (form.offsetParent) form.reset();
  }
});
