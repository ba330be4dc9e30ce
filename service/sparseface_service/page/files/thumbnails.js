// Enrolled faces as pictures. They are fetched by script, since an <img> cannot send the key.

import { gallery } from "./gallery.js";
import { copy } from "./parts.js";
import { showBlob } from "./pictures.js";
import * as server from "./server.js";

const AT_ONCE = 4; // A browser opens six connections; a search should not queue behind pictures.
const REMEMBERED = 300;

const remembered = new Map();
const waiting = new Set();
const loaders = new WeakMap();
let loading = 0;

// Only what is near the screen waits, so that scrolling past a thousand faces does not fetch them.
const observer = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) {
      if (isIntersecting) waiting.add(target);
      else waiting.delete(target);
    }
    loadWaiting();
  },
  { rootMargin: "300px" },
);

function loadWaiting() {
  for (const element of waiting) {
    if (loading === AT_ONCE) return;
    waiting.delete(element);
    observer.unobserve(element);
    loading += 1;
    loaders.get(element)()
      .catch(() => {}) // The outline stays. Whatever the user does next reports the cause.
      .finally(() => {
        loading -= 1;
        loadWaiting();
      });
  }
}

async function imageOf(id) {
  if (!remembered.has(id)) remembered.set(id, await server.faceImage(id));
  const image = remembered.get(id);
  if (remembered.size > REMEMBERED) remembered.delete(remembered.keys().next().value);
  return image;
}

/** An element that shows this face once it comes into view; an outline if there is no picture. */
export function thumbnail(id) {
  const { root, picture } = copy("thumbnail");
  if (id && !gallery.holdsVectors) {
    loaders.set(root, async () => showBlob(picture, await imageOf(id)));
    observer.observe(root);
  }
  return root;
}
