// The probes that the user has given, newest first. All are identified; a page of them is drawn.

import { spoken } from "./answer.js";
import { inBatches } from "./batches.js";
import { closeCamera } from "./camera.js";
import { Card } from "./card.js";
import { failed } from "./failures.js";
import { gallery } from "./gallery.js";
import { speak } from "./notices.js";
import { Pager } from "./pager.js";
import { find } from "./parts.js";
import { currentPlace, IDENTIFY } from "./places.js";
import * as server from "./server.js";
import { counted, number } from "./wording.js";

const PAGE = 8;
const FILTERS = {
  all: () => true,
  named: (result) => result?.faces.some((face) => face.subject !== null),
  unknown: (result) => result?.faces.some((face) => face.subject === null),
  faceless: (result) => result && !result.error && !result.faces.length,
  failed: (result) => result?.error,
};

const view = find("feed");
const pager = new Pager(view);
let probes = [];
let filter = "all";
let listed = [];
let asking = null; // Aborts the requests, while there are any.

export async function identify(files) {
  const added = files.map((file) => ({ file, result: null, card: null, revision: null }));
  probes = added.concat(probes);
  closeCamera(); // Its view would hide the answers.
  if (currentPlace().view !== "identify") location.assign(IDENTIFY);
  await show("all");
  scrollTo(0, 0);
  await catchUp();
}

/**
 * A change to the gallery may change any answer, and so any count. Those probes are asked for
 * again, but only while the feed can be seen. What is on the screen comes first.
 */
function probesDue() {
  const isSeen = currentPlace().view === "identify";
  const due = probes.filter(
    (probe) => probe.revision !== gallery.info.revision && (isSeen || !probe.result),
  );
  const first = [due.filter(isOnScreen), due.filter((probe) => !probe.result)];
  return first.find((some) => some.length) ?? due;
}

function isOnScreen(probe) {
  if (!isDrawn(probe)) return false;
  const { top, bottom } = probe.card.root.getBoundingClientRect();
  return bottom > 0 && top < innerHeight;
}

const isDrawn = (probe) => Boolean(probe.card?.root.isConnected);

/** Ask, a batch at a time, until no probe is due. */
async function catchUp() {
  if (asking) return;
  const { signal } = (asking = new AbortController());
  const news = []; // The probes that have had their first answer.
  for (let due; (due = probesDue()).length; ) {
    const { revision } = gallery.info;
    const { pairs, isFailure } = await firstBatchOf(due, signal);
    if (signal.aborted) return;
    for (const [probe, result] of pairs) {
      if (!probe.result) news.push(probe);
      Object.assign(probe, { result, revision });
      probe.card?.update();
    }
    showTally();
    await relist();
    if (signal.aborted) return;
    if (isFailure) break;
  }
  asking = null;
  if (news.length === 1) speak(spoken(news[0].result));
  else if (news.length) speak(`${counted(news.length, "image")} done.`);
}

/** If the server does not answer, all that wait for a first answer or are on the screen fail. */
async function firstBatchOf(due, signal) {
  const probeOf = new Map(due.map((probe) => [probe.file, probe]));
  try {
    const batches = inBatches([...probeOf.keys()], (images) => server.identify(images, signal));
    const { value } = await batches.next();
    return { pairs: value.map(([file, result]) => [probeOf.get(file), result]) };
  } catch (error) {
    const failing = probes.filter(
      (probe) => !probe.result || (probeOf.has(probe.file) && isOnScreen(probe)),
    );
    const pairs = failing.map((probe) => [probe, failed(error.message, "no_answer")]);
    return { pairs, isFailure: true };
  }
}

function retry() {
  for (const probe of probes) if (probe.result?.error?.code === "no_answer") probe.revision = null;
  catchUp();
}

const passing = (name) => probes.filter((probe) => FILTERS[name](probe.result));

const cardOf = (probe) => (probe.card ??= new Card(probe, retry)).root;

async function show(name) {
  filter = name;
  view.root.hidden = !probes.length;
  showTally();
  listed = passing(name);
  await pager.showArray(listed, cardOf, PAGE);
}

/** Add what has come to pass the filter. A card stays, so that its user sees what naming it did. */
async function relist() {
  const now = probes.filter((probe) => FILTERS[filter](probe.result) || isDrawn(probe));
  if (now.length === listed.length && now.every((probe, place) => probe === listed[place])) return;
  listed = now;
  await pager.showArray(listed, cardOf, PAGE, listed.findLastIndex(isDrawn) + 1);
}

function showTally() {
  for (const button of view.filters.children) {
    const count = passing(button.value).length;
    button.firstElementChild.textContent =
      button.value === "all" ? counted(count, "image") : number(count);
    button.hidden = button.value !== filter && (!count || probes.length === 1);
    button.setAttribute("aria-pressed", button.value === filter);
  }
  const done = probes.filter((probe) => probe.result).length;
  Object.assign(view.progress, { max: probes.length || 1, value: done });
  view.progress.hidden = done === probes.length;
}

for (const button of view.filters.children) button.onclick = () => show(button.value);
view.clear.addEventListener("click", () => {
  asking?.abort();
  asking = null;
  probes = [];
  show("all");
  document.querySelector("#identify .invitation button").focus();
});
gallery.addEventListener("change", catchUp);
addEventListener("hashchange", catchUp);
