// The view of the scanned photos: those of some people and years, or those that show a given face.

import { nameOf } from "./files.js";
import { Grid } from "./grid.js";
import { speak, warn } from "./notices.js";
import { overview } from "./overview.js";
import { find } from "./parts.js";
import { showFilters } from "./photo-filters.js";
import { photoTile } from "./photo-tile.js";
import { pickImages } from "./pickers.js";
import { showImage } from "./pictures.js";
import { currentPlace, photosPlace } from "./places.js";
import { formOf, json } from "./server.js";
import { onVerdict } from "./verdicts.js";
import { openViewer } from "./viewer.js";
import { counted, mention } from "./wording.js";

const PAGE = 100;
const MOST_MATCHES = 1000;
const view = find("photos");
const grid = new Grid(view.grid, photoTile);
let shown = null; // The address whose photos are listed.
let turns = 0;

export async function showPhotos(place) {
  const isListed = shown === photosPlace(place);
  const turn = isListed ? turns : ++turns;
  if (shown === null || isListed) await overview.refresh();
  if (currentPlace().view !== "photos" || turn !== turns) return;
  showFilters(place);
  view.unscanned.hidden = overview.sightings > 0 || overview.years.length > 0;
  view.find.hidden = !overview.sightings;
  if (isListed) return;
  shown = photosPlace(place);
  showLookUp(false);
  view.nothing.textContent = "";
  let nothing = place.people.length > 1 ? "No photo shows them all together." : "There are no such photos.";
  await grid.show(pagesOf(place)).catch((error) => {
    if (![404, 422].includes(error.status)) {
      shown = null;
      throw error;
    }
    nothing = error.message;
  });
  if (turn !== turns || grid.items.length) return;
  view.nothing.textContent = view.unscanned.hidden ? nothing : "";
}

const pagesOf = ({ people, since, until }) => async (after) => {
  const query = { subject: people, since, until, after, limit: PAGE };
  const { photos, next } = await json("GET", "v1/photos", { query });
  const itemOf = (details) => {
    const { id, name, time, sightings } = details;
    const face = sightings.find(({ subject }) => people.includes(subject))?.id;
    return { id, photo: id, name, time, face, details };
  };
  return { items: photos.map(itemOf), next };
};

function showLookUp(isLookingUp) {
  view.lookUp.hidden = !isLookingUp;
  view.filters.hidden = isLookingUp || !view.unscanned.hidden;
  view.probe.removeAttribute("src");
}

/** Show where the face in the first of these files has been seen. */
export async function lookUp([file, ...others]) {
  if (!file) return;
  const turn = ++turns;
  showLookUp(true);
  grid.clear();
  view.nothing.textContent = "";
  view.outcome.textContent = "Looking…";
  view.file.textContent = nameOf(file);
  if (others.length) warn(`One face is looked for at a time. This is for ${mention(nameOf(file))}.`);
  try {
    const image = await file.read();
    const options = { query: { limit: MOST_MATCHES }, body: formOf([image]) };
    const { sightings } = await json("POST", "v1/sightings/look-up", options);
    if (turn !== turns) return;
    const items = sightings.map(({ id, photo, name, time }) => ({ id, photo, name, time, face: id }));
    await grid.show(async () => ({ items, next: null }));
    view.outcome.textContent = outcomeOf(items.length);
    showImage(view.probe, image).catch(() => {}); // The answer stands without it.
  } catch (error) {
    if (turn !== turns) return;
    const isCrowd = error.problem?.code === "several_faces";
    view.outcome.textContent = isCrowd ? "It shows several people. Crop it to one." : error.message;
  }
  speak(view.outcome.textContent);
}

function outcomeOf(count) {
  if (!count) return "This face has not been seen.";
  if (count === 1) return "Seen once.";
  return `Seen ${count === MOST_MATCHES ? "at least " : ""}${counted(count, "time")}, the most alike first.`;
}

const open = () => openViewer(grid.current, grid.walk(), (item) => item);

/** The photos stay where they are, but any of their names may have changed. */
function relabel() {
  for (const item of grid.items) item.details = null;
  grid.rebuild();
}

function forgetList() {
  shown = null;
  turns += 1;
  grid.clear();
}

onVerdict(relabel);
overview.addEventListener("settle", relabel);
view.grid.addEventListener("click", (event) => grid.pointAt(event) && open());
view.grid.addEventListener("keydown", (event) => {
  if (!["Enter", " "].includes(event.key) || !grid.current) return;
  event.preventDefault();
  open();
});
view.find.addEventListener("click", () => pickImages(lookUp));
view.back.addEventListener("click", () => {
  forgetList();
  view.title.focus();
  return showPhotos(currentPlace());
});
view.root.addEventListener("leave", forgetList);
