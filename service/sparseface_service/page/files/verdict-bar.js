// The name field and the buttons by which the user says who some sightings are.

import { subjectFor, suggestNames } from "./names.js";
import { warn } from "./notices.js";
import { copy, ignoreDoubleClicks } from "./parts.js";
import * as verdicts from "./verdicts.js";
import { mention } from "./wording.js";

/** It sends "answer" once one is stored and shown, and "error" if the server refuses it. */
export class VerdictBar extends EventTarget {
  #view = copy("verdict-bar");
  #choice = null;
  #subject = null;
  #isBusy = false;
  root = this.#view.root;
  field = this.#view.name;

  /** `others` are a view's own buttons, which stand before the rest. */
  constructor(...others) {
    super();
    const { form, buttons, confirm, reject, ignore, restore, forget } = this.#view;
    const onClick = (button, act) =>
      button.addEventListener("click", () => button.ariaDisabled === "true" || this.#answer(act));
    buttons.prepend(...others);
    suggestNames(this.field);
    ignoreDoubleClicks(this.root); // The second click would be for the next group.
    onClick(confirm, (choice) => verdicts.confirm(choice, this.#subject));
    onClick(reject, (choice) => verdicts.reject(choice, this.#subject));
    onClick(ignore, verdicts.ignore);
    onClick(restore, verdicts.stopIgnoring);
    onClick(forget, verdicts.askToForget);
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#name(this.field.value.trim());
    });
    this.field.addEventListener("input", () => this.field.classList.remove("untouched"));
  }

  /**
   * `choice` is as verdicts.js takes it, or null while there is nothing to answer for. The `state`
   * and the `subject` that the faces share decide which buttons there are.
   */
  show(choice, { state, subject = null }) {
    const view = this.#view;
    [this.#choice, this.#subject] = [choice, subject];
    view.confirm.hidden = state !== "suggested";
    view.reject.hidden = subject === null;
    view.ignore.hidden = state === "ignored";
    view.restore.hidden = state !== "ignored";
    view.rejection.textContent = `Not ${mention(subject ?? "")}`;
    view.submit.classList.toggle("primary", state !== "suggested");
    this.field.placeholder = subject === null ? "Who is this?" : "Someone else?";
    for (const each of this.root.querySelectorAll(".all")) each.hidden = !choice?.stranger;
    for (const part of ["submit", "confirm", "reject", "ignore", "restore", "forget"]) {
      view[part].ariaDisabled = String(!choice); // A disabled button would drop the focus.
    }
    if (choice?.leftOut?.length) view.forget.ariaDisabled = "true"; // It would take those too.
  }

  clearField() {
    this.field.value = "";
    this.field.classList.add("untouched");
  }

  #name(text) {
    if (!text) return this.field.focus();
    if (!this.#choice) return this.#isBusy || warn("Select the faces to name first.");
    return this.#answer(async (choice) => {
      await verdicts.name(choice, await subjectFor(text));
      this.clearField();
    });
  }

  async #answer(act) {
    if (this.#isBusy) return;
    this.#showBusy(true);
    try {
      await act(this.#choice);
      this.dispatchEvent(new Event("answer"));
    } catch (error) {
      this.dispatchEvent(new CustomEvent("error", { detail: error }));
      throw error;
    } finally {
      this.#showBusy(false);
    }
  }

  #showBusy(isBusy) {
    this.#isBusy = this.field.readOnly = isBusy;
    this.root.ariaBusy = String(isBusy);
  }
}
