// The answer for one image or frame: a box on each face, and all that is known of the chosen one.

import { boxOf, labelOf } from "./boxes.js";
import { Explanation } from "./explanation.js";
import { reasonFor } from "./failures.js";
import { gallery } from "./gallery.js";
import { arrangeLabels } from "./labels.js";
import { Naming } from "./naming.js";
import { copy, writeName } from "./parts.js";
import { drawPortrait } from "./pictures.js";
import { placeOf } from "./places.js";
import { isPoor, POOR_PROBE } from "./quality.js";
import { confidence, mention } from "./wording.js";

/** A result in a few words, for a screen reader. */
export function spoken(result) {
  if (result.error) return reasonFor(result);
  return result.faces.map((face) => face.subject ?? "Unknown").join(", ") || "No face was found.";
}

export class Answer {
  #view = copy("answer", { message: "Identifying…" });
  #explanation = new Explanation();
  #naming = new Naming(() => ({ file: this.#shown.file, box: this.#face.box }));
  #shown = null;
  #chosen = 0;
  #boxes;
  #chips;
  #isLive;
  root = this.#view.root;

  /**
   * `boxes` is the layer over the picture, and `chips` the row of names under it. `retry` is
   * offered when the server did not answer.
   */
  constructor({ boxes, chips }, { isLive = false, retry = null }) {
    this.#boxes = boxes;
    this.#chips = chips;
    this.#isLive = isLive;
    this.#view.retry.onclick = retry;
    this.#view.correct.onclick = () => this.#naming.open();
    this.root.append(this.#naming.root, this.#explanation.root);
  }

  get isBeingNamed() {
    return this.#naming.isInUse;
  }

  get #face() {
    return this.#shown.result.faces[this.#chosen];
  }

  /**
   * `picture` is `{source, width, height}`, or null while there is none. `guide` is the box to
   * draw for a crop that was cut from it.
   */
  show({ file, result, picture, guide = null }) {
    const before = this.#shown && this.#face?.box;
    this.#shown = { file, result, picture, guide };
    this.#chosen = before ? nearest(result.faces, before) : 0;
    this.#draw();
  }

  #choose(place) {
    if (place === this.#chosen) return;
    this.#chosen = place;
    this.#naming.reset();
    this.#draw();
  }

  #draw() {
    const [view, face, { result }] = [this.#view, this.#face, this.#shown];
    const hadFocus = this.root.contains(document.activeElement);
    view.remark.hidden = Boolean(face);
    view.remark.classList.toggle("error", Boolean(result.error));
    view.message.textContent = face ? "" : spoken(result);
    view.retry.hidden = !view.retry.onclick || result.error?.code !== "no_answer";
    view.verdict.hidden = !face;
    // In a live view the field stays when a face is named, so that it does not come and go.
    const isAskingName =
      face?.subject === null || this.#isLive || this.#naming.isOpened || this.isBeingNamed;
    this.#naming.root.hidden = !face || !isAskingName;
    view.correct.hidden = isAskingName;
    this.#drawBoxes();
    this.#drawChips();
    if (face) this.#drawVerdict(face);
    this.#explanation.show(face);
    if (hadFocus && !document.activeElement.offsetParent) view.heading.focus();
  }

  #drawBoxes() {
    const { result, picture, guide } = this.#shown;
    const boxes = result.faces.flatMap((face, place) => {
      if (!picture || !(guide ?? face.box)) return [];
      const box = boxOf(face, guide ?? face.box, picture);
      box.classList.toggle("chosen", place === this.#chosen && result.faces.length > 1);
      box.addEventListener("pointerdown", () => this.#choose(place)); // It may not last a click.
      return [box];
    });
    this.#boxes.replaceChildren(...boxes);
    arrangeLabels(this.#boxes);
  }

  /** The buttons are reused, so that a new answer takes neither the focus nor a click. */
  #drawChips() {
    const [chips, { faces }] = [this.#chips, this.#shown.result];
    chips.hidden = faces.length < 2;
    while (chips.children.length > faces.length) chips.lastElementChild.remove();
    faces.forEach((face, place) => {
      const chip = chips.children[place] ?? chips.appendChild(copy("face-chip").root);
      const label = labelOf(face);
      chip.firstElementChild.textContent = label.name;
      chip.lastElementChild.textContent = label.confidence;
      chip.setAttribute("aria-pressed", place === this.#chosen);
      chip.onclick = () => this.#choose(place);
    });
  }

  #drawVerdict(face) {
    const [view, { picture, guide }] = [this.#view, this.#shown];
    const isUnknown = face.subject === null;
    view.verdict.classList.toggle("unknown", isUnknown);
    view.name.title = labelOf(face).name;
    writeName(view.name, view.name.title);
    if (isUnknown) view.name.removeAttribute("href");
    else view.name.href = placeOf(face.subject);
    const remarks = [isUnknown && whyUnknown(face), isPoor(face) && POOR_PROBE];
    view.reason.textContent = remarks.filter(Boolean).join(" ");
    view.gauge.hidden = !face.candidates.length;
    view.confidence.textContent = confidence(face.confidence);
    view.meter.style.setProperty("--share", face.confidence);
    view.portrait.hidden = !picture || !face.box || Boolean(guide);
    if (!view.portrait.hidden) drawPortrait(view.portrait, picture, face.box);
  }
}

function whyUnknown({ candidates: [best] }) {
  if (best) return `Closest to ${mention(best.subject)}, but not sure enough.`;
  return gallery.mayEnrol ? "Give this face a name to start the gallery." : "The gallery is empty.";
}

/** Faces come largest first, so in a live view only its position says which is the same one. */
function nearest(faces, { x, y }) {
  const distances = faces.map(({ box }) => (box ? Math.hypot(box.x - x, box.y - y) : 0));
  return Math.max(distances.indexOf(Math.min(...distances)), 0);
}
