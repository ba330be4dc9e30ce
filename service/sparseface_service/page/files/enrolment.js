// Enrolling many files: with progress, a list of those that need a word, and ways to stop and to undo.

import { inBatches } from "./batches.js";
import { offerUndo } from "./changes.js";
import { failed, reasonFor } from "./failures.js";
import { nameOf } from "./files.js";
import { gallery } from "./gallery.js";
import { holdKind, releaseKind } from "./kind.js";
import { tell } from "./notices.js";
import { copy, find } from "./parts.js";
import { isPoor, POOR_ENROLLED } from "./quality.js";
import { formOf, json, jsonBody } from "./server.js";
import { counted, mention, number } from "./wording.js";

const LISTED = 500;
// The server finishes a request that it has been sent, and only the reply says what there is to undo.
// So after Stop, which takes effect at once, the request that is under way has this long to end.
const GRACE = 5000;
const SAFE = "Enrolling the same files again is safe.";

const view = find("enrolment");
let shown = null;

/** Each of `groups` is `{name, files, is_enrolled}`. `kind` is one to give the gallery first. */
export const enrol = (groups, kind = null) => (shown = new Enrolment(groups)).start(kind);

class Enrolment {
  /** "running", and then "finished", "stopped" or "failed". */
  state = "running";
  #groups;
  #total;
  #added = new Map(); // The subject of each new face, by its id.
  #counts = { sent: 0, known: 0, refused: 0, poor: 0 };
  #trouble = "";
  #abort = new AbortController();
  #work;

  constructor(groups) {
    this.#groups = groups;
    this.#total = groups.reduce((sum, { files }) => sum + files.length, 0);
  }

  async start(kind) {
    view.failures.replaceChildren();
    this.#show();
    view.root.showModal();
    await (this.#work = this.#run(kind));
    const { refused, poor } = this.#counts;
    const isFlawless = this.state === "finished" && this.#added.size && !refused && !poor;
    if (isFlawless && shown === this) this.close();
    await gallery.refresh().catch(() => {}); // The dialog has said that the server is away.
  }

  async #run(kind) {
    let isHeld = Boolean(kind);
    try {
      if (kind) await holdKind(kind, this.#abort.signal);
      for await (const [subject, pairs] of this.#outcomes()) {
        for (const [file, result] of pairs) this.#note(subject, file, result);
        this.#show();
        if (isHeld && this.#added.size) {
          isHeld = false;
          await releaseKind(this.#abort.signal);
          await gallery.refresh(); // The kind sets the size of a batch.
        }
        if (this.state !== "running") break;
      }
      if (this.state === "running") this.state = "finished";
    } catch (error) {
      const cause = this.state === "running" ? `${error.message} ` : "";
      this.#trouble = `${cause}The last few images may have been enrolled too. ${SAFE}`;
      if (this.state === "running") this.state = "failed";
    }
    this.#show();
    if (isHeld) releaseKind().catch(() => {}); // The kind that was chosen would do as well.
  }

  async *#outcomes() {
    for (const { name, files } of this.#groups) {
      for await (const pairs of inBatches(files, (images) => this.#send(name, images))) {
        yield [name, pairs];
      }
    }
  }

  async #send(subject, images) {
    if (this.state !== "running") return images.map(() => null);
    const options = { query: { subject }, body: formOf(images), signal: this.#abort.signal };
    try {
      return (await json("POST", "page/faces", options)).results;
    } catch (error) {
      if (error.status !== 422) throw error;
      // A name that the server refuses is no reason to give up on the other subjects.
      return error.problem.results ?? images.map(() => failed(error.message));
    }
  }

  #note(subject, file, result) {
    if (!result) return; // It was not sent.
    const counts = this.#counts;
    counts.sent += 1;
    if (result.error) {
      counts.refused += 1;
      const isOthers = result.error.code === "other_subject";
      const reason = isOthers ? `It is enrolled already, as ${mention(result.other)}.` : null;
      this.#list(file, reason ?? reasonFor(result));
    } else if (!result.is_new || this.#added.has(result.id)) {
      counts.known += 1;
    } else {
      this.#added.set(result.id, subject);
      if (!isPoor(result)) return;
      counts.poor += 1;
      this.#list(file, `Enrolled. ${POOR_ENROLLED}`);
    }
  }

  #list(file, reason) {
    const listed = view.failures.childElementCount;
    if (shown !== this || listed > LISTED) return;
    const row = listed < LISTED ? { name: nameOf(file), reason } : { name: "More are not listed." };
    view.failures.append(copy("failure", row).root);
  }

  get #outcome() {
    const subjects = new Set(this.#added.values()).size;
    const faces = `${counted(this.#added.size, "face")} of ${counted(subjects, "subject")}`;
    if (this.state === "running") return "Enrolling…";
    if (this.state === "finished") {
      if (subjects) return `Enrolled ${faces}`;
      return this.#counts.known ? "No new face was added" : "Nothing was enrolled";
    }
    const end = this.state === "stopped" ? "Stopped" : "Interrupted";
    return subjects ? `${end} after ${faces}` : `${end} before the first face`;
  }

  #show() {
    if (shown !== this) return;
    const { sent, known, refused, poor } = this.#counts;
    const parts = [`${number(sent)} of ${counted(this.#total, "image")}`];
    if (known) parts.push(`${number(known)} enrolled already`);
    if (refused) parts.push(`${number(refused)} not taken`);
    if (poor) parts.push(`${number(poor)} poor`);
    // It is a live region, so writing the same text again would repeat it.
    if (view.title.textContent !== this.#outcome) view.title.textContent = this.#outcome;
    Object.assign(view.progress, { max: this.#total, value: sent });
    view.count.textContent = parts.join("; ");
    view.error.textContent = this.#trouble;
    view.close.textContent = this.state === "running" ? "Stop" : "Close";
    view.undo.hidden = this.state === "running" || !this.#added.size;
  }

  stop() {
    this.state = "stopped";
    setTimeout(() => this.#abort.abort(), GRACE);
    this.#show();
  }

  /** Close the dialog. The outcome becomes a notice, which still offers to undo it. */
  async close() {
    view.root.close();
    shown = null;
    await this.#work;
    const { known } = this.#counts;
    const already = `${counted(known, "image")} ${known === 1 ? "was" : "were"} enrolled already.`;
    const text = known ? `${this.#outcome}. ${already}` : `${this.#outcome}.`;
    if (this.#added.size) offerUndo(text, () => this.#withdraw());
    else tell(text);
  }

  /** If it fails, the dialog stays, and so the button does. */
  async undo() {
    try {
      const outcome = await this.#withdraw();
      if (shown === this) view.root.close();
      tell(outcome);
    } catch (error) {
      this.#trouble = `Not undone. ${error.message}`;
      return this.#show();
    }
    await gallery.refresh();
  }

  /** Remove the faces that this added, and the subjects that it made unless they have others. */
  async #withdraw() {
    await this.#work;
    const subjects = this.#groups.filter((group) => !group.is_enrolled).map(({ name }) => name);
    const body = jsonBody({ faces: [...this.#added.keys()], subjects });
    const { faces } = await json("POST", "page/withdrawal", { body });
    return `Removed the ${counted(faces, "face")} that had been added.`;
  }
}

function stopOrClose(event) {
  event.preventDefault();
  if (shown.state === "running") shown.stop();
  else shown.close();
}

view.close.addEventListener("click", stopOrClose);
view.root.addEventListener("cancel", (event) => {
  stopOrClose(event);
  if (!event.cancelable) shown?.close(); // The browser closes the dialog, whatever the page says.
});
view.undo.addEventListener("click", async () => {
  view.undo.disabled = true;
  await shown.undo().finally(() => (view.undo.disabled = false));
});
addEventListener("beforeunload", (event) => shown?.state === "running" && event.preventDefault());
