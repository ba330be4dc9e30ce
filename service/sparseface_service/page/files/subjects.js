// The view of all subjects, with its search.

import { gallery } from "./gallery.js";
import { Pager } from "./pager.js";
import { copy, find, writeName } from "./parts.js";
import { pickFolder, pickImages } from "./pickers.js";
import { placeOf } from "./places.js";
import { planEnrolment } from "./plan.js";
import * as server from "./server.js";
import { thumbnail } from "./thumbnails.js";
import { counted, mention } from "./wording.js";

const TYPING_PAUSE = 150;
const view = find("subjects");
const pager = new Pager(view);
let shownRevision = null;
let searches = 0;
let typing;

function tileOf({ name, faces, face }) {
  const { root, link, name: caption } = copy("subject-tile", { count: counted(faces, "face") });
  writeName(caption, name);
  Object.assign(link, { href: placeOf(name), title: name });
  link.prepend(thumbnail(face));
  return root;
}

function whyEmpty(text) {
  if (gallery.info.subjects) return `No subject has “${mention(text)}” in its name.`;
  return gallery.mayEnrol
    ? "Nobody is enrolled yet. Add a subject, or drop a folder with a folder for each person."
    : "Nobody is enrolled yet.";
}

/** A tile that still holds is used again, so that the focus and the picture stay. */
function tilesOf(subjects) {
  const shown = new Map([...view.list.children].map((tile) => [tile.dataset.key, tile]));
  return subjects.map((subject) => {
    const key = JSON.stringify(subject);
    const tile = shown.get(key) ?? tileOf(subject);
    tile.dataset.key = key;
    return tile;
  });
}

async function search() {
  const [text, turn] = [view.search.value.trim(), ++searches];
  shownRevision = null;
  await pager.show(async (after) => {
    const { subjects, next } = await server.subjects(text, after);
    return { items: tilesOf(subjects), next };
  });
  if (turn !== searches) return;
  shownRevision = gallery.info.revision;
  view.nothing.textContent = view.list.childElementCount ? "" : whyEmpty(text);
}

/** The list is left as it is if it still holds, so that Back returns to the same place in it. */
export async function showSubjects() {
  view.searching.hidden = !gallery.info.subjects;
  if (shownRevision !== gallery.info.revision) await search();
}

view.search.addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(search, TYPING_PAUSE);
});
view.add.addEventListener("click", () => pickImages(planEnrolment));
view.folder.addEventListener("click", () => pickFolder(planEnrolment));
