// The server's key: asked for in a dialog, and kept for as long as the tab is open.
//
// The dialog is only ever shown over an empty page. If the server stops answering to the key of a
// page that is open, the page starts again, so that nothing of the gallery is left in it.

import { find } from "./parts.js";

const storedFor = (path) => `sparseface key for ${path}`; // One host may serve several galleries.
const STORED = storedFor(location.pathname);
const view = find("key");
let key = storage()?.getItem(STORED) ?? "";
let asking = null;
let isOpen = false;

function storage() {
  try {
    return sessionStorage;
  } catch {
    return null; // The browser blocks storage, so the key lasts until the page is left.
  }
}

export const currentKey = () => key;

/** Call this once the page has opened. So only a key that has worked is ever stored. */
export function keepKey() {
  isOpen = true;
  lendKey(location.pathname);
}

/** Let the page at another path use the key too, in this tab. */
export const lendKey = (path) => key && storage()?.setItem(storedFor(path), key);

/** Resolves once there is another key to try. All the requests that wait share one dialog. */
export async function askForKey() {
  await closePage();
  asking ??= new Promise((resolve) => {
    const { lapsed, wrong } = view.error.dataset;
    view.error.textContent = key && (key === storage()?.getItem(STORED) ? lapsed : wrong);
    storage()?.removeItem(STORED);
    view.form.onsubmit = (event) => {
      event.preventDefault();
      key = view.key.value.trim();
      asking = null;
      view.form.reset();
      view.root.close();
      resolve();
    };
    view.root.showModal();
  });
  return asking;
}

/** If the page has opened it starts again, and this never resolves. Its next start says why. */
export const closePage = () => isOpen && new Promise(startAgain);

/** Forget every key that this tab has, for whichever gallery. */
export function forgetKey() {
  for (const name of Object.keys(storage() ?? {})) {
    if (name.startsWith(storedFor(""))) storage().removeItem(name);
  }
  startAgain();
}

function startAgain() {
  if (document.body.hidden) return;
  document.body.hidden = true; // No face stays on the screen, even if the server is slow or away.
  location.reload();
}

// Nothing may offer to stay on a page that is starting again. This listener is the first.
addEventListener("beforeunload", (event) => document.body.hidden && event.stopImmediatePropagation());

// Back and Forward may bring a page back as it was left, with a key that has been forgotten since.
addEventListener("pageshow", ({ persisted }) => {
  if (persisted && key && key !== storage()?.getItem(STORED)) startAgain();
});

// Nothing works without the key, so Escape must not leave a dead page behind.
view.root.addEventListener("close", () => asking && view.root.showModal());
