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

const AS_LAST_SEEN = "As last seen.";

/** A result in a few words, for a screen reader. */
export function spoken(result) {
  if (result.error) return reasonFor(result);
  const names = result.faces.map((face) => face.subject ?? "Unknown").join(", ");
  return names || (result.remark ?? "No face was found.");
}

export class Answer {
  #view = copy("answer", { message: "Identifying…" });
  #explanation = new Explanation();
  #naming = new Naming(
    () => ({ file: this.#choice.shown.file, face: this.#choice.face }),
    () => this.#finishNaming(),
  );
  #shown = null;
  /**
   * `{shown, face, others, isPicked}`, or null: the chosen face, the image that it is in, the faces
   * beside it, and whether the user chose it. In a live view that may be an earlier frame.
   */
  #choice = null;
  #isCorrecting = false;
  #boxes;
  #chips;
  #follow;
  root = this.#view.root;

  /**
   * `boxes` is the layer over the picture, and `chips` the row of names under it. `retry` is
   * offered when the server did not answer. A live view gives `follow(choice, shown)`, which
   * carries the choice from frame to frame.
   */
  constructor({ boxes, chips }, { follow = null, retry = null }) {
    this.#boxes = boxes;
    this.#chips = chips;
    this.#follow = follow;
    this.#view.retry.onclick = retry;
    this.#view.correct.onclick = () => {
      this.#isCorrecting = true;
      this.#draw();
      this.#naming.focus();
    };
    this.root.append(this.#naming.root, this.#explanation.root);
  }

  get isBeingNamed() {
    return !this.#naming.root.hidden && this.#naming.isInUse;
  }

  /**
   * `shown` is `{file, result, picture, guide}`. `picture` is `{source, width, height}`, or null
   * while there is none. `guide` is the part of it that `file` holds, if that is not all.
   */
  show(shown) {
    this.#shown = shown;
    this.#choice = (this.#follow ?? keepPlace)(this.#choice, shown);
    this.#draw();
  }

  /** Take the boxes off a live view, which has moved on since the last answer. */
  outdate() {
    if (!this.#shown || this.#shown.result.error) return;
    this.#shown = { ...this.#shown, result: { faces: [], remark: "Identifying…" } };
    this.#draw();
  }

  /** Go back to the last frame that had the chosen face, and give its picture. */
  returnToChosen() {
    if (this.#shown !== this.#choice.shown) {
      this.#shown = this.#choice.shown;
      this.#draw();
    }
    return this.#shown.picture;
  }

  #choose(face) {
    const { faces } = this.#shown.result;
    if (!faces.includes(face)) return;
    if (face !== this.#choice.face) {
      this.#naming.clear();
      this.#isCorrecting = false;
    }
    const others = faces.filter((other) => other !== face);
    this.#choice = { shown: this.#shown, face, others, isPicked: others.length > 0 };
    this.#draw();
  }

  #finishNaming() {
    this.#isCorrecting = false;
    if (this.#naming.root.contains(document.activeElement)) this.#view.heading.focus();
    this.#draw();
  }

  #draw() {
    const [view, { result }] = [this.#view, this.#shown];
    const face = result.error ? undefined : this.#choice?.face;
    const focused = document.activeElement;
    const hadFocus = this.root.contains(focused) || this.#chips.contains(focused);
    view.remark.hidden = Boolean(face);
    view.remark.classList.toggle("error", Boolean(result.error));
    view.message.textContent = face ? "" : spoken(result);
    view.retry.hidden = !view.retry.onclick || result.error?.code !== "no_answer";
    view.verdict.hidden = !face;
    // In a live view the field stays when a face is named, so that it does not come and go.
    const isAskingName =
      face?.subject === null || Boolean(this.#follow) || this.#isCorrecting || this.isBeingNamed;
    this.#naming.root.hidden = !face || !isAskingName;
    this.#naming.root.classList.toggle("asked-for", this.#isCorrecting);
    view.correct.hidden = isAskingName;
    this.#drawBoxes(face);
    this.#drawChips(face);
    if (face) this.#drawVerdict(face);
    this.#explanation.show(face);
    if (hadFocus && !(focused.offsetParent && focused === document.activeElement)) {
      (face ? view.heading : this.root).focus({ preventScroll: true });
    }
  }

  #drawBoxes(chosen) {
    const { result, picture } = this.#shown;
    const boxes = result.faces.flatMap((face) => {
      const place = boxIn(this.#shown, face);
      if (!place) return [];
      const box = boxOf(face, place, picture);
      box.classList.toggle("chosen", face === chosen && result.faces.length > 1);
      box.addEventListener("pointerdown", () => this.#choose(face)); // It may not last a click.
      return [box];
    });
    this.#boxes.replaceChildren(...boxes);
    arrangeLabels(this.#boxes);
  }

  /**
   * The buttons are reused, so that a new answer takes neither the focus nor a click. In a live
   * view they go by position, since the order by size changes with every frame. The chosen face
   * keeps its button while it is out of view.
   */
  #drawChips(chosen) {
    const chips = this.#chips;
    const isEmpty = !this.#shown.result.faces.length;
    const present = isEmpty && chosen ? this.#choice.others : this.#shown.result.faces;
    const faces = [...new Set(chosen ? [...present, chosen] : present)];
    const across = ({ box }) => (box?.x ?? 0) * (this.#boxes.closest(".mirrored") ? -1 : 1);
    if (this.#follow) faces.sort((one, other) => across(one) - across(other));
    chips.hidden = faces.length < 2;
    while (chips.children.length > faces.length) chips.lastElementChild.remove();
    faces.forEach((face, place) => {
      const chip = chips.children[place] ?? chips.appendChild(copy("face-chip").root);
      const label = labelOf(face);
      chip.firstElementChild.textContent = label.name;
      chip.lastElementChild.textContent = label.confidence;
      chip.classList.toggle("away", !this.#shown.result.faces.includes(face));
      chip.setAttribute("aria-pressed", face === chosen);
      chip.onclick = () => this.#choose(face);
    });
  }

  #drawVerdict(face) {
    const [view, { shown }] = [this.#view, this.#choice];
    const [isUnknown, isAway] = [face.subject === null, shown !== this.#shown];
    view.verdict.classList.toggle("unknown", isUnknown);
    this.root.classList.toggle("away", isAway);
    view.name.title = labelOf(face).name;
    writeName(view.name, view.name.title);
    if (isUnknown) view.name.removeAttribute("href");
    else view.name.href = placeOf(face.subject);
    const remarks = isAway
      ? [AS_LAST_SEEN]
      : [isUnknown && whyUnknown(face), isPoor(face) && POOR_PROBE];
    view.reason.textContent = remarks.filter(Boolean).join(" ");
    view.gauge.hidden = !face.candidates.length;
    view.confidence.textContent = confidence(face.confidence);
    view.meter.style.setProperty("--share", face.confidence);
    view.portrait.hidden = !shown.picture || !face.box;
    if (!view.portrait.hidden) drawPortrait(view.portrait, shown.picture, boxIn(shown, face));
  }
}

/** The same image has the same faces in the same order, whatever they are called now. */
function keepPlace(choice, shown) {
  const { faces } = shown.result;
  const face = faces[choice?.shown.result.faces.indexOf(choice.face)] ?? faces[0];
  return face ? { shown, face } : null;
}

/** Where a face is in the picture; null if that cannot be drawn, or the face is all of it. */
function boxIn({ picture, guide }, { box }) {
  if (!picture) return null;
  return box && guide ? { ...box, x: box.x + guide.x, y: box.y + guide.y } : (box ?? guide);
}

function whyUnknown({ candidates: [best] }) {
  if (best) return `Closest to ${mention(best.subject)}, but not sure enough.`;
  return gallery.mayEnrol ? "Give this face a name to start the gallery." : "The gallery is empty.";
}
