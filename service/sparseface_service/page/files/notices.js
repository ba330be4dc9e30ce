// Passing messages, and the offer to undo the last change. A screen reader says each of them too.

import { find } from "./parts.js";
import { ServerError } from "./server.js";

const view = find("notices");
let timer;
let undoLast = null;
let cameFrom = null; // What had the focus before the offer's buttons did.

function show(region, text, seconds) {
  dismiss();
  region.textContent = text;
  timer = setTimeout(dismiss, 1000 * seconds);
}

function dismiss() {
  clearTimeout(timer);
  view.news.textContent = view.failure.textContent = "";
}

/** News is of a later change, so it ends the offer to undo the one before. */
export function tell(text) {
  withdrawOffer();
  showNews(text);
}

const showNews = (text) => show(view.news, text, 5 + text.length / 40);

/**
 * This stays until it is closed or other news comes. `undo()` gives `{news}` or `{failure}`, and
 * `mayRetry` if the offer should stand.
 */
export function tellWithUndo(text, undo) {
  dismiss();
  undoLast = undo;
  view.change.textContent = text;
  view.offer.hidden = false;
  showUndoing(false);
  speak(`${text} Press Control and Z to undo.`);
}

function showUndoing(isUndoing) {
  view.undo.ariaDisabled = String(isUndoing); // A disabled button would drop the focus.
  view.undo.textContent = isUndoing ? "Undoing…" : "Undo";
}

async function takeOffer() {
  if (!undoLast || view.undo.ariaDisabled === "true") return;
  const undo = undoLast;
  showUndoing(true);
  const { news, failure, mayRetry } = await undo();
  if (failure) warn(failure);
  else showNews(news);
  if (undo !== undoLast) return; // Another change has been made meanwhile.
  if (mayRetry) showUndoing(false);
  else withdrawOffer();
}

function withdrawOffer() {
  if (!undoLast) return;
  if (view.offer.contains(document.activeElement)) {
    const places = [cameFrom, ...document.querySelectorAll("main h1")];
    places.find((place) => place?.offsetParent)?.focus({ preventScroll: true });
  }
  undoLast = null;
  view.offer.hidden = true;
  view.change.textContent = view.spoken.textContent = "";
}

export const warn = (text) => show(view.failure, text, 15);

/** For a screen reader alone: others can see it. */
export function speak(text) {
  if (view.spoken.textContent !== text) view.spoken.textContent = text;
}

/** All outside a modal dialog is inert, so one in which changes are made must hold the notices. */
export const hostNotices = (host) => host.append(view.root);

/** Whatever has no better place to report its failure is reported here. */
export function warnOfFailures() {
  addEventListener("unhandledrejection", (event) => {
    warn(event.reason.message);
    if (event.reason instanceof ServerError) event.preventDefault(); // It is no bug of the page's.
  });
}

view.news.addEventListener("click", dismiss);
view.failure.addEventListener("click", dismiss);
view.undo.addEventListener("click", takeOffer);
view.close.addEventListener("click", withdrawOffer);
view.offer.addEventListener("keydown", ({ key }) => key === "Escape" && withdrawOffer());
view.offer.addEventListener("focusin", ({ relatedTarget }) => {
  if (!view.offer.contains(relatedTarget)) cameFrom = relatedTarget;
});

// The button may be hundreds of presses of Tab away. In a field, these keys undo the typing, if any.
addEventListener("keydown", (event) => {
  const isUndo = (event.ctrlKey || event.metaKey) && !event.shiftKey && /^z$/i.test(event.key);
  if (!isUndo || !undoLast || event.target.matches("input:not(.untouched)")) return;
  if (document.querySelector("dialog[open]:not(:has(#notices))")) return;
  event.preventDefault();
  takeOffer();
});
