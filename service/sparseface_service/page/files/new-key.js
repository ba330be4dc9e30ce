// The dialog that shows a new key. The server gives its secret only once, so nothing closes this
// but its two last buttons: one says that the key has been copied, and the other revokes it.

import { find, ignoreDoubleClicks } from "./parts.js";
import * as server from "./server.js";
import { sentence } from "./wording.js";

const view = find("new-key");
const askBeforeLeaving = (event) => event.preventDefault();

/**
 * Show the key that the request `adding` gives, and resolve once the user has done with it. A key
 * that the user typed is not shown back, and needs the dialog only if there is a warning.
 */
export async function presentKey(gallery, label, adding, isTyped) {
  addEventListener("beforeunload", askBeforeLeaving);
  try {
    const { id, key, warning } = await adding;
    if (isTyped && !warning) return;
    view.title.textContent = `New key of ${gallery}`;
    view.label.textContent = label;
    view.fresh.hidden = isTyped;
    view.secret.value = isTyped ? "" : key;
    view.error.textContent = warning ? sentence(warning) : "";
    view.copy.textContent = "Copy";
    view.keep.textContent = isTyped ? "Keep it" : "I have copied it";
    await decision(() => server.revokeKey(gallery, id));
  } finally {
    removeEventListener("beforeunload", askBeforeLeaving);
    view.root.onclose = null;
    view.root.close();
    view.secret.value = "";
  }
}

function decision(revoke) {
  view.root.onclose = open; // A browser may let Escape close it, whatever the markup says.
  open();
  return new Promise((resolve) => {
    view.keep.onclick = resolve;
    view.revoke.onclick = () =>
      revoke().then(resolve, (error) => (view.error.textContent = error.message));
  });
}

function open() {
  view.root.showModal();
  (view.fresh.hidden ? view.title : view.secret).focus();
  view.secret.select();
}

async function copySecret() {
  view.secret.select();
  try {
    await navigator.clipboard.writeText(view.secret.value);
    view.copy.textContent = "Copied";
  } catch {
    // A page that is not served over HTTPS has only the older way.
    if (document.execCommand("copy")) view.copy.textContent = "Copied";
    else view.error.textContent = "The browser does not let the page copy it. Copy it yourself.";
  }
}

ignoreDoubleClicks(view.root);
view.copy.addEventListener("click", copySecret);
