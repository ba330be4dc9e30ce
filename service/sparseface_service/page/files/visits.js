// The view of who came before the cameras: a day's timeline, or all the visits of one person.
//
// Names and pictures are corrected in place. Rows come and go only while the user is not at the list;
// until then a button offers the change.

import { nameOfDay, today } from "./days.js";
import { faceGrid } from "./face-grid.js";
import { speak } from "./notices.js";
import { overview } from "./overview.js";
import { find } from "./parts.js";
import { currentPlace, reviewPlace, visitsPlace } from "./places.js";
import { ServerError } from "./server.js";
import { controlFor, keyOf, operate } from "./shortcuts.js";
import { whoIs } from "./sightings.js";
import { VerdictBar } from "./verdict-bar.js";
import { onVerdict } from "./verdicts.js";
import { showVisitFilters } from "./visit-filters.js";
import { listAt, PAGE } from "./visit-lists.js";
import { describeVisit, isForTheirs, visitRow } from "./visit-row.js";
import { watch } from "./visit-watch.js";
import { counted, mention, number } from "./wording.js";

const AFTER_TOUCH = 5000; // A finger does not hover, so it is taken to be near for this long.
const MOST_AT_ONCE = 10_000;
const ANSWERS = ["N", "C", "X", "I", "Delete", "Backspace"];
const view = find("visits");
const bar = new VerdictBar();
const { grid, selection } = faceGrid(view.list, describeVisit, visitRow);
let place = null;
let list = null; // As it was last loaded. The grid may not have all of it yet.
let isHeldBack = false;
let touchedAt = -Infinity;
let turns = 0;
let queued = null; // A refresh that has not begun.
let loading = Promise.resolve();

export async function showVisits(wanted) {
  watch.show(true);
  if (list && visitsPlace(wanted) === visitsPlace(place)) return refreshSoon();
  const turn = ++turns;
  [place, list] = [wanted, null];
  const [loaded] = await Promise.all([listAt(wanted, wanted.day ?? today()), overview.refresh()]);
  if (turn !== turns) return;
  list = loaded;
  grid.clear();
  bar.clearField();
  selection.clear();
  take(list.first.items);
  refreshSoon(); // An event may have come while this was loading.
  scrollTo(0, 0);
  if (!document.activeElement.offsetParent && !document.querySelector("dialog[open]")) {
    view.title.focus({ preventScroll: true });
  }
}

/** Load the list again, after any earlier loading. Then `show()` it, unless the user has gone on. */
function reload(show, limit = PAGE) {
  const turn = turns;
  const run = async () => {
    if (!list || turn !== turns) return;
    const loaded = await listAt(place, list.day, Math.min(limit, MOST_AT_ONCE));
    if (turn !== turns) return;
    list = loaded;
    show();
  };
  return (loading = loading.then(run, run));
}

/** However many events come at once, one request is on its way and one waits. */
function refreshSoon() {
  const run = () => {
    queued = null;
    return reload(offerLatest);
  };
  queued ??= loading.then(run, run).catch((error) => {
    if (!(error instanceof ServerError)) throw error; // The view says that it is not connected.
  });
}

function isInUse() {
  if (!grid.items.length) return false;
  const isPointedAt = matchMedia("(hover: hover)").matches && view.list.matches(":hover");
  const isCovered = view.list.getBoundingClientRect().top < 0 || document.querySelector("dialog[open]");
  const isAnswering = selection.items.length || bar.field.value || view.list.matches(":focus-visible");
  return Boolean(isPointedAt || isCovered || isAnswering || performance.now() - touchedAt < AFTER_TOUCH);
}

const isDayOver = () => !place.of && !place.day && list.day !== today();

const byId = (visits) => new Map(visits.map((visit) => [visit.id, visit]));

function countNews() {
  const shown = byId(grid.items);
  return list.first.items.filter(({ id }) => !shown.has(id)).length;
}

function offerLatest() {
  if (!isInUse()) return showLatest();
  const shown = byId(grid.items);
  for (const visit of list.first.items) Object.assign(shown.get(visit.id) ?? {}, visit);
  grid.draw();
  isHeldBack = true;
  showFrame();
}

function showLatest() {
  if (!isDayOver()) return take(list.first.items);
  list.day = today();
  return reload(() => take(list.first.items));
}

function take(items) {
  isHeldBack = items.length < list.first.items.length;
  view.tools.hidden = view.list.hidden = !items.length; // A hidden grid cannot be measured.
  const isAtStart = grid.cursor === 0 && document.activeElement !== view.list;
  grid.replace({ items, next: list.first.next }, list.load);
  if (isAtStart && !document.querySelector("dialog[open]")) grid.cursor = 0; // Or it would sink out of sight.
  grid.draw();
  showFrame();
}

function showFrame() {
  const { day, visit, first, trouble } = list;
  const [isEmpty, news] = [!grid.items.length, countNews()];
  view.root.classList.toggle("of-one", Boolean(place.of));
  view.filters.hidden = view.hint.hidden = Boolean(place.of);
  view.back.hidden = !place.of;
  view.back.href = visitsPlace({ ...place, of: null });
  if (day) showVisitFilters(place, day, first.items);
  write(view.heading, day ? nameOfDay(day) : titleOf(visit));
  write(view.count, isEmpty ? "" : `${first.next ? "over " : ""}${counted(first.items.length, "visit")}`);
  view.advice.hidden = !visit?.stranger;
  view.review.href = reviewPlace("strangers", visit?.stranger);
  view.latest.hidden = !news && !isDayOver();
  write(view.news, isDayOver() ? "Show the new day" : `Show ${counted(news, "new visit")}`);
  write(view.nothing, isEmpty ? (trouble ?? whyEmpty()) : "");
  showChoice();
}

/** A screen reader would say a status again, and a click on text that is replaced may be lost. */
function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function titleOf(visit) {
  if (visit?.subject) return mention(visit.subject);
  return { unknown: "Who is this?", ignored: "Ignored" }[visit?.state] ?? "";
}

function whyEmpty() {
  if (place.camera || place.person || place.state) return "There are no such visits on this day.";
  return list.day === today() ? "Nobody has come yet today." : "No visits are kept from this day.";
}

/** With nothing selected, an answer in a stranger's list is for all of it. */
function wholeChoice() {
  if (list?.visit?.state !== "unknown") return null;
  return list.visit.stranger ? { stranger: list.visit.stranger } : { sightings: [{ ...list.visit }] };
}

/** The subject that all these have, and the state that decides what may be said of them together. */
function sharedBy(visits) {
  const [subjects, states] = ["subject", "state"].map((field) => new Set(visits.map((each) => each[field])));
  const subject = subjects.size === 1 ? visits[0].subject : null;
  if (subject !== null) return { subject, state: states.has("suggested") ? "suggested" : "confirmed" };
  return { subject, state: states.size === 1 && states.has("ignored") ? "ignored" : "unknown" };
}

function showChoice() {
  const sightings = selection.items;
  // Copies, since an undoing needs them as they were.
  const choice = sightings.length ? { sightings: structuredClone(sightings) } : wholeChoice();
  bar.show(choice, sharedBy(sightings));
  view.tools.classList.toggle("idle", !choice);
  view.all.hidden = sightings.length > 0;
  view.none.hidden = !sightings.length;
  write(view.selected, sightings.length ? `${number(sightings.length)} selected` : "");
}

function showTheirs() {
  if (grid.current && !place.of) location.assign(visitsPlace({ ...place, of: grid.current.photo }));
}

async function followVerdict({ ids = [], stranger, isUndo }) {
  if (!list) return;
  const other = grid.items.find(({ id }) => !ids.includes(id));
  if (!stranger && other && ids.includes(list.visit?.id)) {
    place = { ...place, of: other.photo }; // The list stays with the person, whom that visit may not show.
    history.replaceState(null, "", visitsPlace(place));
  }
  const limit = Math.max(PAGE, grid.items.length + countNews());
  await overview.refresh();
  await reload(() => {
    if (place.of && [undefined, "ignored"].includes(list.visit?.state)) {
      return location.replace(visitsPlace({ ...place, of: null }));
    }
    // The newer visits still wait, unless an undoing may have brought some back.
    const [shown, { items }] = [byId(grid.items), list.first];
    const start = isUndo || place.of ? 0 : items.findIndex(({ id }) => shown.has(id));
    take(items.slice(Math.max(start, 0)));
  }, limit);
  selection.clear();
}

function obey(event) {
  if (!list || document.querySelector("dialog[open]")) return;
  const key = keyOf(event);
  // With nothing to answer for, a key is for the visit at the cursor, if it has such an answer.
  if (event.target === view.list && !selection.items.length && !wholeChoice() && ANSWERS.includes(key)) {
    selection.toggle();
    if (!controlFor(event, view.root)) selection.clear();
  }
  const control = controlFor(event, view.root);
  if (control) return operate(control, event);
  if (key === "V") showTheirs();
  if (key === "A" && view.none.offsetParent) selection.selectAll();
  const isLeavingField = event.target === bar.field && event.key === "Escape" && !event.isComposing;
  if (isLeavingField || (/^Arrow(Left|Right)$/.test(key) && event.target === view.title)) focusList();
}

const focusList = () => (view.list.hidden ? view.title : view.list).focus({ preventScroll: true });

function showConnection(state) {
  view.connection.dataset.state = state;
  write(view.connection, state);
}

view.tools.prepend(bar.root);
onVerdict(followVerdict);
addEventListener("keydown", obey);
selection.addEventListener("change", showChoice);
bar.addEventListener("answer", () => list && !document.activeElement.closest("#visits button") && focusList());
bar.addEventListener("error", refreshSoon);
overview.addEventListener("settle", refreshSoon);
watch.addEventListener("due", refreshSoon);
watch.addEventListener("tick", () => {
  if (list && isDayOver()) refreshSoon();
  else if (list && isHeldBack) offerLatest();
  else if (list) showFrame();
});
watch.events.addEventListener("open", () => showConnection("Live"));
watch.events.addEventListener("error", () => showConnection("Not connected"));
watch.events.addEventListener("visit", ({ detail: visit }) => {
  if (visit.event_type) speak(`${whoIs(visit)} at ${mention(visit.source)}.`);
  if (visit.subject && !overview.subjects.has(visit.subject)) overview.refresh().catch(() => {});
});
const followLink = (event) => {
  if (!isForTheirs(event) || !grid.pointAt(event)) return;
  event.stopPropagation(); // It is not to be selected too.
  showTheirs();
};
view.list.addEventListener("click", followLink, { capture: true });
view.root.addEventListener("touchstart", () => (touchedAt = performance.now()), { passive: true });
view.all.addEventListener("click", () => selection.selectAll());
view.none.addEventListener("click", () => selection.clear());
view.latest.addEventListener("click", () => {
  scrollTo(0, 0);
  return list && showLatest();
});
for (const button of [view.all, view.none, view.latest]) button.addEventListener("click", focusList);
view.root.addEventListener("leave", () => {
  watch.show(false);
  place = list = null;
  turns += 1;
  grid.clear();
  showConnection("");
});
