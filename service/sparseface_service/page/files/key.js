// The server's key: asked for in a dialog, and kept for as long as the tab is open.

import { find } from "./parts.js";

const storedFor = (path) => `sparseface key for ${path}`; // One host may serve several galleries.
const STORED = storedFor(location.pathname);
const view = find("key");
let key = storage()?.getItem(STORED) ?? "";
let asking = null;

function storage() {
  try {
    return sessionStorage;
  } catch {
    return null; // The browser blocks storage, so the key lasts until the page is left.
  }
}

export const currentKey = () => key;

/** Resolves once there is another key to try. All the requests that wait share one dialog. */
export function askForKey() {
  asking ??= new Promise((resolve) => {
    view.error.textContent = key ? "That key is wrong. Check it and try again." : "";
    storage()?.removeItem(STORED);
    view.form.onsubmit = (event) => {
      event.preventDefault();
      key = view.key.value.trim();
      storage()?.setItem(STORED, key);
      asking = null;
      view.form.reset();
      view.root.close();
      resolve();
    };
    view.root.showModal();
  });
  return asking;
}

/** Let the page at a path under this one use the key too, in this tab. */
export const lendKey = (path) => key && storage()?.setItem(storedFor(path), key);

/** Forget every key that this tab has, for whichever gallery. */
export function forgetKey() {
  for (const name of Object.keys(storage() ?? {})) {
    if (name.startsWith(storedFor(""))) storage().removeItem(name);
  }
  startAgain();
}

function startAgain() {
  key = "";
  document.body.hidden = true; // No face stays on the screen, even if the server is slow or away.
  location.reload();
}

// Back and Forward may bring a page back as it was left, with a key that has been forgotten since.
addEventListener("pageshow", ({ persisted }) => {
  if (persisted && key && key !== storage()?.getItem(STORED)) startAgain();
});

// Nothing works without the key, so Escape must not leave a dead page behind.
view.root.addEventListener("close", () => asking && view.root.showModal());
