// The gallery's size, its kind, and the errors to expect of it.

import { gallery } from "./gallery.js";
import { currentKind, holdKind, releaseKind } from "./kind.js";
import { tell, warn } from "./notices.js";
import { find } from "./parts.js";
import { counted, number, percent, sentence } from "./wording.js";

const view = find("summary");
const masthead = find("masthead");
const dialog = find("kind");
const HOLDINGS = {
  photo: "The gallery holds whole photos",
  crops: "The gallery holds face crops",
  null: "The first pictures decide whether the gallery holds whole photos or face crops",
};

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
  const details = size ? ` (features: ${features} at ${size.replace("x", "×")})` : "";
  view.kind.textContent = gallery.holdsVectors
    ? "The gallery holds vectors, so its faces have no pictures."
    : `${HOLDINGS[currentKind()]}${details}.`;
  const basis = expected.accuracy === null ? expected.note : `expected error rates, ${expected.note}`;
  view.note.textContent = sentence(basis);
}

function askForKind() {
  for (const radio of [dialog.photo, dialog.crops]) radio.checked = radio.value === currentKind();
  dialog.warning.hidden = !gallery.info.faces;
  dialog.error.textContent = "";
  dialog.root.showModal();
}

/** Closing the dialog cannot call back the request, so its outcome is then a notice. */
async function changeKind(event) {
  event.preventDefault();
  const kind = dialog.form.elements.kind.value;
  if (kind === currentKind()) return dialog.root.close();
  dialog.confirm.disabled = dialog.kinds.disabled = true;
  dialog.progress.hidden = false;
  try {
    await holdKind(kind);
    if (gallery.info.faces) await releaseKind();
    dialog.root.close();
    tell(`${HOLDINGS[kind]} now.`);
  } catch (error) {
    if (dialog.root.open) dialog.error.textContent = error.message;
    else warn(error.message);
  }
  dialog.confirm.disabled = dialog.kinds.disabled = false;
  dialog.progress.hidden = true;
  await gallery.refresh();
}

view.change.addEventListener("click", askForKind);
dialog.form.addEventListener("submit", changeKind);
dialog.cancel.addEventListener("click", () => dialog.root.close());
