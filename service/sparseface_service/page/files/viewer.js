// A photo over the whole window, with its boxes. One face is chosen, and the user may say who it is.

import { sightingBox } from "./boxes.js";
import { Boxing } from "./boxing.js";
import { clockAt, dayAt } from "./days.js";
import { hostNotices, tell } from "./notices.js";
import { copy, find } from "./parts.js";
import { showBlob } from "./pictures.js";
import { currentPlace, photosPlace, reviewPlace, visitsPlace } from "./places.js";
import { blob, json, jsonBody, ServerError } from "./server.js";
import { controlFor, operate } from "./shortcuts.js";
import { dayOf, fileNameOf, isVideo, isVisit, photoWith, whoIs } from "./sightings.js";
import { portrait } from "./thumbnails.js";
import { VerdictBar } from "./verdict-bar.js";
import { onVerdict, spread } from "./verdicts.js";
import { confidence, day, minutes } from "./wording.js";

const NO_PICTURE = "The whole picture cannot be shown. Either it was sent to be identified, and only " +
  "its faces were kept, or its file has moved or is on a drive that is not connected.";
const CANNOT_BOX = "A face can be boxed only in a photo that is as it was when it was scanned.";

const view = find("viewer");
const bar = new VerdictBar();
const boxing = new Boxing(view.surface, view.outline);
let browsing = null; // `{walk, spotOf}`
let photo = null;
let face = null;
let picturePath = null;
let loading = new AbortController();

/**
 * Show an item of a grid; `walk` is that grid's way to the others. `spotOf(item)` gives the ids
 * `{photo, face}`. With no `face`, the first is chosen.
 */
export function openViewer(item, walk, spotOf) {
  if (view.root.open) return;
  browsing = { walk, spotOf };
  view.root.showModal();
  hostNotices(view.root);
  view.frame.focus();
  return show(spotOf(item));
}

async function step(by) {
  const item = await browsing.walk.step(by);
  if (item && view.root.open) await show(browsing.spotOf(item));
}

function empty() {
  loading.abort();
  loading = new AbortController();
  photo = face = picturePath = null;
  view.picture.removeAttribute("src");
  view.stage.hidden = view.missing.hidden = view.details.hidden = view.box.hidden = true;
  view.day.textContent = view.file.textContent = "";
  showBoxing(false);
}

async function show(spot) {
  empty();
  view.previous.ariaDisabled = String(!browsing.walk.has(-1));
  view.next.ariaDisabled = String(!browsing.walk.has(1));
  await load(spot);
}

async function load(spot) {
  const { signal } = loading;
  try {
    photo = await photoWith(spot.photo, signal);
  } catch (error) {
    if (!signal.aborted) showMissing(error);
    return;
  }
  const isOfCamera = photo.sightings.some(isVisit);
  view.day.textContent = isOfCamera ? `${day(dayAt(photo.time))}, ${clockAt(photo.time)}` : dayOf(photo);
  view.file.textContent = view.file.title = fileNameOf(photo);
  view.path.textContent = isOfCamera ? "" : photo.name;
  view.stage.style.setProperty("--shape", photo.width / photo.height || 1);
  view.details.hidden = false;
  await choose(photo.sightings.find(({ id }) => id === spot.face) ?? photo.sightings[0] ?? null);
}

function choose(sighting) {
  if (sighting?.id !== face?.id) bar.clearField();
  face = sighting;
  // Each face of a video has a frame of its own, where the others' boxes would be wrong.
  const boxed = isVideo(photo) ? [face] : photo.sightings;
  const hadFocus = view.people.contains(document.activeElement);
  view.boxes.replaceChildren(...boxed.map(boxOf));
  view.people.replaceChildren(...photo.sightings.map(chipOf));
  if (hadFocus) view.people.querySelector("[aria-pressed=true]")?.focus();
  view.nobody.hidden = face !== null;
  view.chosen.hidden = face === null;
  if (face) describe();
  if (!view.root.contains(document.activeElement) || !document.activeElement.offsetParent) {
    view.frame.focus();
  }
  return showPicture(isVideo(photo) ? `v1/sightings/${face.id}` : `v1/photos/${photo.id}`);
}

function boxOf(sighting) {
  const box = sightingBox(sighting, photo, sighting === face);
  box.addEventListener("click", () => choose(sighting));
  return box;
}

function chipOf(sighting) {
  const when = sighting.start === null ? "" : minutes(sighting.start);
  const { root } = copy("sighting-chip", { name: whoIs(sighting), when });
  root.ariaPressed = String(sighting === face);
  root.prepend(portrait(sighting.id, sighting.quality));
  root.addEventListener("click", () => choose(sighting));
  return root;
}

function describe() {
  const { state, subject, stranger } = face;
  view.who.textContent = whoIs(face);
  view.state.textContent = {
    confirmed: "Confirmed",
    suggested: `Suggested, with confidence ${confidence(face.confidence)}`,
    unknown: stranger ? "A stranger who has been seen before" : "No name yet",
    ignored: "Never suggested or grouped",
  }[state];
  view.more.hidden = !subject && !stranger;
  [view.more.textContent, view.more.href] = wayToMore(face);
  bar.show({ sightings: [face] }, face);
}

function wayToMore(sighting) {
  const [{ subject, stranger, photo: of }, place] = [sighting, currentPlace()];
  if (isVisit(sighting) && (subject || place.view === "visits")) {
    return ["All their visits", visitsPlace(place.view === "visits" ? { ...place, of } : { of })];
  }
  if (subject) return ["All their photos", photosPlace({ people: [subject] })];
  return ["All their faces", reviewPlace("strangers", stranger)];
}

async function showPicture(path) {
  if (path === picturePath) return view.missing.hidden || showPortrait();
  picturePath = path;
  const { signal } = loading;
  const isWanted = () => !signal.aborted && path === picturePath;
  view.picture.removeAttribute("src");
  try {
    const jpeg = await blob("GET", `${path}/picture`, { signal });
    if (!isWanted()) return;
    view.stage.hidden = false;
    view.missing.hidden = true;
    view.box.hidden = isVideo(photo) || photo.sightings.some(isVisit);
    showBlob(view.picture, jpeg).catch(() => {}); // The next picture has taken its place.
  } catch (error) {
    if (isWanted()) showMissing(error);
  }
}

function showMissing(error) {
  if (!(error instanceof ServerError)) throw error;
  view.stage.hidden = true;
  view.missing.hidden = false;
  view.why.textContent = error.problem.code === "no_picture" ? NO_PICTURE : error.message;
  showPortrait();
}

const showPortrait = () => view.portrait.replaceChildren(...(face ? [portrait(face.id)] : []));

// A face that the detector missed

function showBoxing(isBoxing) {
  view.surface.hidden = view.boxing.hidden = !isBoxing;
  view.reviewing.hidden = view.previous.hidden = view.next.hidden = isBoxing;
  view.error.textContent = "";
  if (isBoxing) boxing.begin(photo);
  else if (view.root.open && !document.activeElement.offsetParent) view.frame.focus();
}

async function addFace() {
  if (view.add.ariaDisabled === "true") return;
  const [{ signal }, body] = [loading, jsonBody({ photo: photo.id, box: boxing.boxIn(photo) })];
  view.add.ariaDisabled = "true";
  try {
    const added = await json("POST", "v1/sightings", { body });
    tell("Added the face.");
    if (!signal.aborted) {
      showBoxing(false);
      face = added;
    }
    await spread({ ids: [] });
    if (!signal.aborted) bar.field.focus();
  } catch (error) {
    view.error.textContent = error.problem?.code === "conflict" ? CANNOT_BOX : error.message;
  } finally {
    view.add.ariaDisabled = null;
  }
}

function obey(event) {
  const isBoxing = !view.surface.hidden;
  if (event.key === "Escape" && !event.isComposing && (isBoxing || event.target === bar.field)) {
    event.preventDefault(); // It ends that alone, and the viewer stays.
    showBoxing(false);
    return view.frame.focus();
  }
  if (event.key === "Enter" && event.target === view.surface) return addFace();
  const control = controlFor(event, view.root);
  if (control) operate(control, event);
}

function acceptSwipes(element) {
  element.addEventListener("pointerdown", (down) => {
    element.onpointerup = ({ clientX, clientY, pointerType }) => {
      const [across, along] = [clientX - down.clientX, clientY - down.clientY];
      const isSwipe = Math.abs(across) > Math.max(60, 2 * Math.abs(along));
      if (isSwipe && pointerType === "touch" && view.surface.hidden) step(-Math.sign(across));
    };
  });
}

view.chosen.append(bar.root);
acceptSwipes(view.frame);
onVerdict(async () => photo && load({ photo: photo.id, face: face?.id }));
bar.addEventListener("answer", () => document.activeElement === bar.field && view.frame.focus());
view.root.addEventListener("keydown", obey);
view.previous.addEventListener("click", () => step(-1));
view.next.addEventListener("click", () => step(1));
view.box.addEventListener("click", () => showBoxing(true));
view.cancel.addEventListener("click", () => showBoxing(false));
view.add.addEventListener("click", addFace);
for (const each of [view.close, view.more]) each.addEventListener("click", () => view.root.close());
addEventListener("hashchange", () => view.root.close());
view.root.addEventListener("close", () => {
  if (view.root.open) return; // The event comes late, and it has been opened again.
  empty();
  hostNotices(document.body);
});
