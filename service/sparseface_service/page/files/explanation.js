// Why a face got its answer: the enrolled faces in its code, and the residual of each candidate.

import { copy } from "./parts.js";
import { showBlob } from "./pictures.js";
import { thumbnail } from "./thumbnails.js";
import { decimal, number } from "./wording.js";

const TERMS = 6;

export class Explanation {
  #view = copy("explanation");
  #thumbnails = new Map(); // Kept from one answer to the next, or a live view would flicker.
  root = this.#view.root;

  show(face) {
    this.root.hidden = !face?.candidates.length;
    if (this.root.hidden) return;
    this.#view.pair.hidden = !face.aligned;
    for (const name of face.aligned ? ["aligned", "reconstruction"] : []) {
      const bytes = Uint8Array.from(atob(face[name]), (letter) => letter.charCodeAt());
      showBlob(this.#view[name], new Blob([bytes], { type: "image/png" }));
    }
    const terms = face.code.slice(0, TERMS);
    const ids = terms.map((term) => term.face);
    this.#thumbnails = new Map(ids.map((id) => [id, this.#thumbnails.get(id) ?? thumbnail(id)]));
    this.#view.share.textContent =
      face.atoms > terms.length ? `heaviest ${terms.length} of ${number(face.atoms)}` : "by weight";
    this.#view.terms.replaceChildren(...terms.map((term) => this.#termOf(term, face)));
    this.#view.residuals.replaceChildren(...face.candidates.map((each) => barOf(each, face)));
  }

  #termOf({ face: id, subject, weight }, face) {
    const { root } = copy("term", { subject, weight: decimal(weight) });
    root.title = subject;
    root.classList.toggle("own", subject === face.subject);
    root.prepend(this.#thumbnails.get(id));
    return root;
  }
}

function barOf({ subject, residual }, face) {
  const { root, bar } = copy("residual", { subject, residual: decimal(residual) });
  // A probe has unit length, so 1 is the residual of a subject who explains none of it.
  const longest = Math.max(1, ...face.candidates.map((each) => each.residual));
  root.title = subject;
  root.classList.toggle("own", subject === face.subject);
  bar.style.setProperty("--share", residual / longest);
  return root;
}
