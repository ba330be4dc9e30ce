// The view of one subject: its faces, and the ways to change it.

import { askToMerge, askToMoveFace, askToRemoveFace, askToRename } from "./corrections.js";
import { gallery } from "./gallery.js";
import { tell } from "./notices.js";
import { overview } from "./overview.js";
import { Pager } from "./pager.js";
import { copy, find, writeName } from "./parts.js";
import { pickImages } from "./pickers.js";
import { photosPlace, reviewPlace, SUBJECTS } from "./places.js";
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

export async function showSubject({ subject: name }) {
  if (name !== subject) {
    subject = name;
    writeName(view.name, name);
    view.count.textContent = "";
    view.seen.hidden = true;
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
  if (gallery.holdsPhotos) await overview.refresh();
}

function showSightings() {
  const counts = overview.subjects.get(subject);
  view.seen.hidden = !counts;
  if (!counts) return;
  view.photos.href = photosPlace({ people: [subject] });
  for (const [state, count] of Object.entries(counts)) {
    const textContent = counted(count, `${state} sighting`);
    Object.assign(view[state], { textContent, href: reviewPlace(state, subject), hidden: !count });
  }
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
  const sightings = gallery.holdsPhotos
    ? " Its sightings are forgotten too, whether confirmed or suggested, and scanning again does " +
      "not bring them back. Your photos are not touched."
    : "";
  const text = `All of its faces are erased with it.${sightings} This cannot be undone.`;
  const words = { title: "Delete this subject?", about: name, text };
  if (!(await confirmRemoval(words, () => server.removeSubject(name)))) return;
  location.replace(SUBJECTS);
  tell(`Deleted ${mention(name)}.`);
}

overview.addEventListener("change", showSightings);
view.add.addEventListener("click", () => pickImages((files) => planEnrolment(files, subject)));
view.rename.addEventListener("click", () => askToRename(subject));
view.merge.addEventListener("click", () => askToMerge(subject));
view.remove.addEventListener("click", removeSubject);
