// Which of a server's galleries this page shows, and the way back to their list.

import { lendKey } from "./key.js";
import { find } from "./parts.js";

const view = find("whereabouts");
const trouble = find("trouble");
// A proxy may show one gallery at an address of its own, with no list above it.
const hasList = /\/galleries\/[^/]+\/$/.test(location.pathname);

/** Takes the reply of /page/state. A server with one gallery has no name for it. */
export function showWhereabouts({ name, is_gallery_key }) {
  view.root.hidden = !name;
  if (!name) return;
  document.title = `${name} · sparseface`;
  view.name.textContent = view.name.title = name;
  view.list.hidden = !hasList;
  view.list.onclick = is_gallery_key ? null : () => void lendKey(view.list.pathname);
}

/** Under an error that the gallery is gone, offer the others. */
export function offerList(error) {
  trouble.list.hidden = !(hasList && error.problem.code === "gallery_not_found");
}
