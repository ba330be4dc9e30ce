// The view of one subject: its faces, and the ways to change it.

import { enrol } from "./enrolment.js";
import { gallery } from "./gallery.js";
import { tell } from "./notices.js";
import { Pager } from "./pager.js";
import { copy, find, writeName } from "./parts.js";
import { pickImages } from "./pickers.js";
import { placeOf, SUBJECTS } from "./places.js";
import { askForName, confirmRemoval } from "./question.js";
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
    const { root, remove } = copy("face-tile", { name: face.name.split("/").at(-1) });
    root.title = face.name;
    root.prepend(thumbnail(face.id));
    remove.setAttribute("aria-label", `Delete the face ${face.name}`);
    remove.addEventListener("click", () => removeFace(face, root));
    tiles.set(face.id, root);
  }
  return tiles.get(face.id);
}

async function removeFace(face, tile) {
  const words = { title: "Delete this face?", about: face.name, text: "This cannot be undone." };
  if (!(await confirmRemoval(words, () => server.removeFace(face.id)))) return;
  const neighbour = tile.nextElementSibling ?? tile.previousElementSibling;
  (neighbour?.querySelector("button") ?? view.rename).focus();
  tell("Deleted the face.");
  await gallery.refresh();
}

async function removeSubject() {
  const name = subject;
  const text = "All of its faces are erased with it. This cannot be undone.";
  const words = { title: "Delete this subject?", about: name, text };
  if (!(await confirmRemoval(words, () => server.removeSubject(name)))) return;
  location.replace(SUBJECTS);
  tell(`Deleted ${mention(name)}.`);
}

async function rename() {
  let renamed;
  const act = async (name) => (renamed = await server.rename(subject, name));
  if (!(await askForName(subject, act))) return;
  location.replace(placeOf(renamed.name));
  tell(`Renamed to ${mention(renamed.name)}.`);
}

view.add.addEventListener("click", () => pickImages((files) => enrol(new Map([[subject, files]]))));
view.rename.addEventListener("click", rename);
view.remove.addEventListener("click", removeSubject);
