// Passing messages. Each is a live region, so a screen reader says it too.

import { find } from "./parts.js";
import { ServerError } from "./server.js";

const view = find("notices");
let timer;

function show(region, text, seconds) {
  dismiss();
  region.textContent = text;
  timer = setTimeout(dismiss, 1000 * seconds);
}

function dismiss() {
  clearTimeout(timer);
  view.news.textContent = view.failure.textContent = "";
}

export const tell = (text) => show(view.news, text, 5);

export const warn = (text) => show(view.failure, text, 15);

/** For a screen reader alone: others can see it. */
export function speak(text) {
  if (view.spoken.textContent !== text) view.spoken.textContent = text;
}

/** Whatever has no better place to report its failure is reported here. */
export function warnOfFailures() {
  addEventListener("unhandledrejection", (event) => {
    warn(event.reason.message);
    if (event.reason instanceof ServerError) event.preventDefault(); // It is no bug of the page's.
  });
}

view.root.addEventListener("click", dismiss);
