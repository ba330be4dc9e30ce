// The view of one subject: its faces, and the ways to change it.

import { askToMerge, askToMoveFace, askToRemoveFace, askToRename } from "./corrections.js";
import { tell } from "./notices.js";
import { Pager } from "./pager.js";
import { copy, find, writeName } from "./parts.js";
import { pickImages } from "./pickers.js";
import { SUBJECTS } from "./places.js";
import { planEnrolment } from "./plan.js";
import { confirmRemoval } from "./question.js";
import * as server from "./server.js";
import { thumbnail } from "./thumbnails.js";
import { counted, mention } from "./wording.js";

const PAGE = 60;
const view = find("subject");
const pager = new Pager(view);
let subject = null;
let tiles = new Map(); // By face, and kept over a change so that the focus and the pictures stay.

export async function showSubject(name) {
  if (name !== subject) {
    subject = name;
    writeName(view.name, name);
    view.count.textContent = "";
    tiles = new Map();
    pager.clear();
  }
  const faces = await server.faces(name).catch((error) => {
    if (error.status !== 404) throw error;
    return null;
  });
  if (name !== subject) return;
  view.actions.hidden = !faces;
  view.count.textContent = faces ? counted(faces.length, "face") : "There is no such subject.";
  await pager.showArray(faces ?? [], tileOf, PAGE, view.list.childElementCount);
}

function tileOf(face) {
  if (!tiles.has(face.id)) {
    const { root, move, remove } = copy("face-tile", { name: face.name.split("/").at(-1) });
    root.title = face.name;
    root.prepend(thumbnail(face.id));
    move.ariaLabel = `Move the face ${face.name}`;
    move.addEventListener("click", () => takeOut(root, "move", () => askToMoveFace(face)));
    remove.ariaLabel = `Delete the face ${face.name}`;
    remove.addEventListener("click", () => takeOut(root, "remove", () => askToRemoveFace(face)));
    tiles.set(face.id, root);
  }
  return tiles.get(face.id);
}

/** If `ask()` takes the face out of this subject, the focus passes to the same button next to it. */
async function takeOut(tile, button, ask) {
  const neighbour = tile.nextElementSibling ?? tile.previousElementSibling;
  if (await ask()) (neighbour?.querySelector(`[data-part=${button}]`) ?? view.rename).focus();
}

async function removeSubject() {
  const name = subject;
  const text = "All of its faces are erased with it. This cannot be undone.";
  const words = { title: "Delete this subject?", about: name, text };
  if (!(await confirmRemoval(words, () => server.removeSubject(name)))) return;
  location.replace(SUBJECTS);
  tell(`Deleted ${mention(name)}.`);
}

view.add.addEventListener("click", () => pickImages((files) => planEnrolment(files, subject)));
view.rename.addEventListener("click", () => askToRename(subject));
view.merge.addEventListener("click", () => askToMerge(subject));
view.remove.addEventListener("click", removeSubject);
