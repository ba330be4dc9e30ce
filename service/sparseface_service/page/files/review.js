// The view in which the user says who the faces are: the strangers first, and then the suggestions.
//
// The faces on the screen change only by the user's own doing. When the gallery has other ones for
// the same list, a button offers them.

import { faceGrid } from "./face-grid.js";
import { overview } from "./overview.js";
import { find } from "./parts.js";
import { reviewPlace } from "./places.js";
import * as queue from "./queue.js";
import { LISTS } from "./review-lists.js";
import { controlFor, keyOf, operate } from "./shortcuts.js";
import { pagesOf, photoWith } from "./sightings.js";
import { VerdictBar } from "./verdict-bar.js";
import { onVerdict } from "./verdicts.js";
import { counted, number } from "./wording.js";

const view = find("review");
const bar = new VerdictBar(view.leave);
const leftOut = new Set(); // Ids of the stranger's faces that are someone else's.
const { grid, selection } = faceGrid(view.faces, (tile, { id }) => {
  tile.classList.toggle("left-out", leftOut.has(id));
  tile.ariaDescription = leftOut.has(id) ? "Left out" : null;
});
/** `{list, who, count, turn}`. The count is of all the faces, loaded or not, if that is known. */
let shown = null;
let lastAnswered = null; // Likewise, with one `face` of it.
let turns = 0;

export function showReview({ list, who }) {
  list = Object.hasOwn(LISTS, list) ? list : null;
  if (!shown || list !== shown.list) return open({ list, who });
  if (who === shown.who) return catchUp();
  return who === null ? open({ list }) : showFaces(list, who, ++turns);
}

/**
 * Show the faces of `who`, or else of the first of `preferred` who is still there, or else of the
 * first in the list. With no `list`, that is the strangers, or else the suggestions.
 */
async function open({ list = null, who = null, preferred = [] }) {
  const turn = ++turns;
  await overview.refresh();
  if (turn !== turns) return;
  await queue.show(list ?? "strangers");
  if (turn !== turns) return;
  if (!list && !queue.entries().length && overview.total("suggested")) {
    return open({ list: "suggested" });
  }
  const there = new Set(queue.entries().map((entry) => entry.who));
  who ??= preferred.find((each) => there.has(each)) ?? [...there][0] ?? null;
  await showFaces(list ?? "strangers", who, turn);
}

async function showFaces(list, who, turn) {
  const { query, isByPerson } = LISTS[list];
  if (!isByPerson) who = null;
  const load = pagesOf(query(who));
  // The first page comes before anything is cleared, so that the view changes in one step.
  const first = isByPerson && who === null ? { items: [], next: null } : await load(null).catch(ifGone);
  if (turn !== turns) return;
  if (!first) return open({ list });
  shown = { list, who, turn, count: first.next ? queue.entryOf(who)?.count : first.items.length };
  history.replaceState(null, "", reviewPlace(list, who));
  leftOut.clear();
  bar.clearField();
  view.latest.hidden = true;
  showFrame(first.items.length > 0);
  scrollTo(0, 0);
  await grid.show(async (after) => (after ? load(after) : first));
  selection.clear();
  queue.mark(who);
  if (!document.activeElement.offsetParent && !document.querySelector("dialog[open]")) {
    view.title.focus({ preventScroll: true });
  }
}

function ifGone(error) {
  if (!["stranger_not_found", "subject_not_found"].includes(error.problem?.code)) throw error;
  return null;
}

function showFrame(hasFaces) {
  const { title, advice, nothing } = LISTS[shown.list];
  for (const tab of view.lists.children) {
    tab.ariaCurrent = tab.hash === reviewPlace(shown.list) ? "page" : null;
  }
  view.unscanned.hidden = overview.sightings > 0;
  view.lists.hidden = view.work.hidden = !overview.sightings;
  view.sheet.hidden = !hasFaces;
  view.done.hidden = hasFaces;
  view.heading.textContent = title(shown.who ?? "");
  view.advice.textContent = advice;
  [view.outcome.textContent, view.reason.textContent] = nothing;
  view.leave.hidden = shown.list !== "strangers";
}

function showChoice() {
  if (!shown) return;
  const [{ list, who, count }, sightings] = [shown, selection.items];
  const isWholeGroup = list === "strangers" && leftOut.size < (count ?? Infinity);
  const group = isWholeGroup && who ? { stranger: who, leftOut: [...leftOut] } : null;
  bar.show(sightings.length ? { sightings } : group, LISTS[list].query(who));
  view.leave.ariaDisabled = String(!sightings.length);
  view.leaving.textContent = areLeftOut(sightings) ? "Put back" : "Leave out";
  view.all.hidden = sightings.length > 0;
  view.none.hidden = !sightings.length;
  view.count.textContent = joined(count && counted(count, "face"), queue.entryOf(who)?.years);
  view.selected.textContent = joined(
    sightings.length && `${number(sightings.length)} selected`,
    leftOut.size && `${number(leftOut.size)} left out`,
  );
}

const joined = (...facts) => facts.filter(Boolean).join(" · ");

const areLeftOut = (sightings) => sightings.length > 0 && sightings.every(({ id }) => leftOut.has(id));

function leaveOut() {
  const sightings = selection.items;
  const change = areLeftOut(sightings) ? "delete" : "add";
  for (const { id } of sightings) leftOut[change](id);
  selection.clear();
}

/** Bring the counts up to date, but leave alone what the user may be about to click. */
async function catchUp() {
  if (!shown) return;
  const { list, who, turn } = shown;
  await overview.refresh();
  if (turn !== turns) return; // Other faces are shown by now, or are on their way.
  if (!grid.items.length) return open({ list });
  if (queue.isInUse()) view.queue.addEventListener("pointerleave", catchUp, { once: true });
  else await queue.show(list);
  if (turn !== turns || who === null || (list === "strangers" && queue.isInUse())) return;
  const now = list === "strangers" ? queue.countOf(who) : (overview.subjects.get(who)?.[list] ?? 0);
  view.latest.hidden = [now, shown.count].includes(undefined) || now === shown.count;
}

function following() {
  const all = queue.entries().map(({ who }) => who);
  return all.slice(all.indexOf(shown.who) + 1);
}

/** Go on to the next person. After the last stranger come the suggestions. */
function advance(preferred) {
  return open({ list: shown.list === "strangers" ? null : shown.list, preferred });
}

async function followVerdict({ ids, stranger, isUndo }) {
  if (!shown) return;
  if (isUndo) return goBack(lastAnswered ?? shown);
  lastAnswered = { ...shown, face: grid.items.find(({ id }) => !leftOut.has(id)) };
  if (stranger) return advance(following());
  const removed = grid.remove(ids);
  if (shown.count !== undefined) shown.count -= removed;
  for (const id of ids) leftOut.delete(id);
  showChoice();
  if (!grid.items.length) return advance([shown.who, ...following()]);
  catchUp(); // The next answer need not wait for this.
}

/** A stranger who was named, and now is not, has been grouped anew under another id. */
async function goBack({ list, who, face }) {
  if (list === "strangers" && face) {
    await overview.refresh();
    const { sightings } = await photoWith(face.photo);
    who = sightings.find(({ id }) => id === face.id)?.stranger;
  }
  await open({ list, who });
}

function step(by) {
  const all = queue.entries();
  const next = all[all.findIndex(({ who }) => who === shown.who) + by];
  if (next) location.replace(reviewPlace(shown.list, next.who));
}

function obey(event) {
  if (!shown || document.querySelector("dialog[open]")) return;
  const control = controlFor(event, view.root);
  if (control) {
    // With nothing selected, a key is for the face at the cursor.
    const lacksFaces = control === bar.field ? shown.list !== "strangers" : control.ariaDisabled === "true";
    if (lacksFaces && event.target === view.faces && !selection.items.length) selection.toggle();
    return operate(control, event);
  }
  const key = keyOf(event);
  if (key === "J" || key === "K") step(key === "J" ? 1 : -1);
  if (key === "A" && view.none.offsetParent) selection.selectAll();
  const isLeavingField = event.target === bar.field && !event.isComposing &&
    (event.key === "Escape" || (event.key === "ArrowDown" && !bar.field.value));
  if (isLeavingField || (/^Arrow(Left|Right)$/.test(key) && event.target !== view.faces)) {
    event.preventDefault();
    view.faces.focus({ preventScroll: true });
  }
}

view.tools.prepend(bar.root);
onVerdict(followVerdict);
addEventListener("keydown", obey);
selection.addEventListener("change", showChoice);
// The next stranger wants a name too. In any other list, the next faces must first be chosen.
bar.addEventListener("answer", () => {
  if (document.activeElement === bar.field && shown?.list !== "strangers") {
    view.faces.focus({ preventScroll: true });
  }
});
bar.addEventListener("error", ({ detail }) => detail.status === 404 && shown && open(shown));
overview.addEventListener("settle", catchUp);
overview.addEventListener("change", () => {
  view.deciding.hidden = !overview.isDeciding;
  for (const state of ["suggested", "confirmed"]) {
    view[state].textContent = overview.total(state) ? number(overview.total(state)) : "";
  }
});
view.leave.addEventListener("click", leaveOut);
view.all.addEventListener("click", () => selection.selectAll());
view.none.addEventListener("click", () => selection.clear());
for (const button of [view.all, view.none]) {
  button.addEventListener("click", () => view.faces.focus({ preventScroll: true })); // It is hidden now.
}
view.latest.addEventListener("click", () => open({ list: shown.list, preferred: [shown.who] }));
view.root.addEventListener("leave", () => {
  shown = lastAnswered = null;
  turns += 1;
  view.work.hidden = true;
  grid.clear();
});
