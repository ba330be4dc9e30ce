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
  if (text) return `No subject has “${mention(text)}” in its name.`;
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
  const { revision } = gallery.info;
  shownRevision = null;
  explain("");
  await pager.show(async (after) => {
    const { subjects, next } = await server.subjects(text, after);
    return { items: tilesOf(subjects), next };
  });
  if (turn !== searches) return;
  if (view.list.childElementCount) shownRevision = revision; // An empty list is asked for again.
  else explain(whyEmpty(text));
}

/** Say why the list is empty. */
function explain(text, { mayRetry = false } = {}) {
  view.nothing.textContent = text;
  view.retry.hidden = !mayRetry;
}

/** While the server is away, the page cannot know that there is nobody. */
function explainFailure(error) {
  if (!(error instanceof server.ServerError)) throw error;
  if (!view.list.childElementCount) explain(error.message, { mayRetry: true });
}

async function retry() {
  view.title.focus();
  await gallery.refresh();
  await search();
}

/** The list is left as it is if it still holds, so that Back returns to the same place in it. */
export async function showSubjects() {
  view.searching.hidden = view.suspects.hidden = !gallery.info.subjects;
  if (view.searching.hidden) view.search.value = "";
  if (shownRevision !== gallery.info.revision) await search();
}

view.search.addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(() => search().catch(explainFailure), TYPING_PAUSE);
});
view.retry.addEventListener("click", () => retry().catch(explainFailure));
gallery.addEventListener("failure", ({ detail }) => explainFailure(detail));
view.add.addEventListener("click", () => pickImages(planEnrolment));
view.folder.addEventListener("click", () => pickFolder(planEnrolment));
