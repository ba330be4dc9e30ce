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

// A change to the gallery may change any answer. Each is asked for again when it is next seen.
const probeOfCard = new WeakMap();
const watcher = new IntersectionObserver((entries) => {
  const seen = entries.filter((entry) => entry.isIntersecting);
  const stale = seen.map(({ target }) => probeOfCard.get(target)).filter(isStale);
  if (stale.length) ask(stale);
});

const isStale = (probe) => !probe.isAsked && probe.revision !== gallery.info.revision;

/** Observing afresh reports the cards that are in view already. */
function watchAgain() {
  watcher.disconnect();
  for (const card of view.list.children) watcher.observe(card);
}

export async function identify(files) {
  // They count as asked already, or those that come into view would be asked for twice.
  const added = files.map((file) => ({ file, result: null, card: null, isAsked: true }));
  probes = added.concat(probes);
  closeCamera(); // Its view would hide the answers.
  if (currentPlace().view !== "identify") location.assign(IDENTIFY);
  await show("all");
  scrollTo(0, 0);
  await ask(added);
  const [{ result }] = added;
  if (result) speak(added.length === 1 ? spoken(result) : `${counted(added.length, "image")} done.`);
}

async function ask(asked) {
  const waiting = new Map(asked.map((probe) => [probe.file, probe]));
  const settle = (file, result) => {
    const probe = Object.assign(waiting.get(file), { result, isAsked: false });
    waiting.delete(file);
    probe.card?.update();
  };
  const { revision } = gallery.info;
  for (const probe of asked) Object.assign(probe, { isAsked: true, revision });
  try {
    for await (const pairs of inBatches([...waiting.keys()], server.identify)) {
      if (!probes.includes(asked[0])) return; // The feed has been cleared.
      for (const [file, result] of pairs) settle(file, result);
      showTally();
    }
  } catch (error) {
    for (const file of waiting.keys()) settle(file, failed(error.message, "no_answer"));
    showTally();
  }
  if (revision !== gallery.info.revision) watchAgain(); // It changed while they were on their way.
}

const retry = () =>
  ask(probes.filter((probe) => !probe.isAsked && probe.result?.error?.code === "no_answer"));

const passing = (name) => probes.filter((probe) => FILTERS[name](probe.result));

function cardOf(probe) {
  probe.card ??= new Card(probe, retry);
  probeOfCard.set(probe.card.root, probe);
  watcher.observe(probe.card.root);
  return probe.card.root;
}

async function show(name) {
  filter = name;
  view.root.hidden = !probes.length;
  watcher.disconnect();
  showTally();
  await pager.showArray(passing(name), cardOf, PAGE);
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
  probes = [];
  show("all");
  document.querySelector("#identify .invitation button").focus();
});
gallery.addEventListener("change", watchAgain);
