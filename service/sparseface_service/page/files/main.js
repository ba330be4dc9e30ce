// Starts the page, and shows the view that its address names.

import { closeCamera } from "./camera.js";
import { listCameras } from "./cameras.js";
import { acceptDrops } from "./dropping.js";
import { gallery } from "./gallery.js";
import { showIdentify } from "./identify.js";
import { forgetKey, keepKey } from "./key.js";
import { warnOfFailures } from "./notices.js";
import { overview } from "./overview.js";
import { find } from "./parts.js";
import { showPhotos } from "./photos.js";
import { currentPlace, IDENTIFY, reviewPlace, visitsPlace } from "./places.js";
import { showReview } from "./review.js";
import { offerSamples } from "./samples.js";
import { ServerError } from "./server.js";
import { showSubject } from "./subject.js";
import { showSubjects } from "./subjects.js";
import { showSummary } from "./summary.js";
import { showSuspects } from "./suspects.js";
import { hasCamerasOrVisits } from "./visit-lists.js";
import { showVisits } from "./visits.js";
import { offerList, showWhereabouts } from "./whereabouts.js";

const VIEWS = {
  identify: showIdentify,
  subjects: showSubjects,
  subject: showSubject,
  suspects: showSuspects,
  review: showReview,
  photos: showPhotos,
  visits: showVisits,
};
const OF_SIGHTINGS = ["review", "photos", "visits"];
const masthead = find("masthead");
const trouble = find("trouble");
const scrolled = new Map(); // How far, in each view that has been left.
let shown = null;
let isWatched = null; // A promise of whether there are cameras or visits, once that has been asked.

/** The section that was shown is sent "leave". */
function showOnly(id) {
  if (id === shown) return;
  scrolled.set(shown, scrollY);
  document.getElementById(shown)?.dispatchEvent(new Event("leave"));
  shown = id;
  for (const section of document.querySelectorAll("main > section")) {
    section.hidden = section.id !== id;
  }
  scrollTo(0, scrolled.get(id) ?? 0);
}

function showTrouble(error) {
  if (!(error instanceof ServerError)) throw error;
  showOnly("trouble");
  trouble.message.textContent = error.message;
  offerList(error);
  trouble.retry.focus();
}

async function showView() {
  if (OF_SIGHTINGS.includes(currentPlace().view) && !gallery.holdsPhotos) {
    history.replaceState(null, "", IDENTIFY);
  }
  const [address, place] = [location.hash, currentPlace()];
  showOnly(place.view);
  const current = masthead[place.view] ?? masthead.subjects;
  for (const link of current.parentElement.children) link.ariaCurrent = link === current ? "page" : null;
  try {
    await VIEWS[place.view](place);
  } catch (error) {
    if (address === location.hash) showTrouble(error);
  }
}

async function offerVisits() {
  if (gallery.holdsPhotos) isWatched ??= hasCamerasOrVisits().catch(() => (isWatched = null));
  masthead.visits.hidden = !((await isWatched) && gallery.holdsPhotos);
}

function showGallery() {
  document.body.classList.toggle("read-only", !gallery.state.may_write);
  document.body.classList.toggle("vectors", gallery.holdsVectors);
  masthead.forget.hidden = !gallery.state.has_key;
  masthead.review.hidden = masthead.photos.hidden = !gallery.holdsPhotos;
  offerVisits();
  showWhereabouts(gallery.state);
  showSummary();
  showView();
}

async function navigate() {
  closeCamera();
  const showing = showView();
  if (currentPlace().view === "subject") scrollTo(0, 0); // It may be another one.
  // The link that was followed may be hidden now, and the focus would be lost with it.
  const staysInView = OF_SIGHTINGS.includes(shown) && document.activeElement.offsetParent;
  if (!masthead.root.contains(document.activeElement) && !staysInView) {
    const headings = [...document.querySelectorAll("main h1")];
    headings.find((heading) => heading.offsetParent)?.focus({ preventScroll: true });
  }
  await showing;
  if (trouble.root.hidden) await gallery.refresh();
}

/** A gallery that is watched or scanned, and knows nobody yet, can do nothing until someone is named. */
async function chooseFirstView() {
  if (location.href.includes("#") || !gallery.holdsPhotos || gallery.info.subjects) return;
  // Whatever the user does next reports the cause of a failure.
  const [cameras] = await Promise.all([listCameras(), overview.refresh()]).catch(() => [[]]);
  if (cameras.length) history.replaceState(null, "", visitsPlace());
  else if (overview.sightings) history.replaceState(null, "", reviewPlace());
}

async function start() {
  showOnly(null);
  try {
    await gallery.refresh();
  } catch (error) {
    return showTrouble(error);
  }
  keepKey();
  await chooseFirstView();
  showGallery();
  gallery.addEventListener("change", showGallery);
  offerSamples(gallery.state.samples);
  addEventListener("hashchange", navigate);
  // Others may have changed the gallery while the user was away.
  document.addEventListener("visibilitychange", () => document.hidden || gallery.refresh());
}

warnOfFailures();
history.scrollRestoration = "manual"; // The browser would try while the last view is still shown.
masthead.forget.addEventListener("click", forgetKey);
trouble.retry.addEventListener("click", () => (gallery.info ? navigate() : start()));
acceptDrops();
start();
