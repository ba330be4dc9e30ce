// The gallery's size, and the errors to expect of it.

import { gallery } from "./gallery.js";
import { find } from "./parts.js";
import { counted, number, percent, sentence } from "./wording.js";

const view = find("summary");
const masthead = find("masthead");

const rate = (share) => (share === null ? "–" : percent(share));
const rest = (share) => (share === null ? null : 1 - share);

export function showSummary() {
  const { subjects, faces, features, size, expected } = gallery.info;
  const facts = [counted(subjects, "subject"), counted(faces, "face")];
  masthead.size.textContent = [...facts, ...(gallery.state.may_write ? [] : ["read only"])]
    .join(" · ");
  view.subjects.textContent = number(subjects);
  view.faces.textContent = number(faces);
  view.wrong.textContent = rate(rest(expected.accuracy));
  view.missed.textContent = rate(rest(expected.found));
  view.accepted.textContent = rate(expected.false_accept);
  const kind = gallery.holdsVectors
    ? "The gallery holds vectors, so its faces have no pictures"
    : `Features: ${features}${size ? ` at ${size.replace("x", "×")}` : ""}`;
  const basis = expected.accuracy === null ? expected.note : `expected error rates, ${expected.note}`;
  view.note.textContent = `${sentence(basis)} ${kind}.`;
}
