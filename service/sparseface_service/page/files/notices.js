// Passing messages. Each is a live region, so a screen reader says it too.

import { find } from "./parts.js";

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

view.root.addEventListener("click", dismiss);
