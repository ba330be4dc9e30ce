// Faces as small pictures. They are fetched by script, since an <img> cannot send the key.

import { gallery } from "./gallery.js";
import { whenNear } from "./lazy.js";
import { copy } from "./parts.js";
import { showBlob } from "./pictures.js";
import { blob, json } from "./server.js";

const REMEMBERED = 300;
const SCENE_SIZE = 320;
const remembered = new Map();

/** The picture at a path. The last few hundred are kept, for scrolling back. */
export async function smallPicture(path, options) {
  if (!remembered.has(path)) remembered.set(path, await blob("GET", path, options));
  const picture = remembered.get(path);
  if (remembered.size > REMEMBERED) remembered.delete(remembered.keys().next().value);
  return picture;
}

/** An outline, which gives way to the picture at `pathOf(signal)` once it comes into view. */
function outlineFor(pathOf) {
  const { root, picture } = copy("thumbnail");
  if (!gallery.holdsVectors) {
    whenNear(root, async (signal) => {
      const path = await pathOf(signal);
      if (path) await showBlob(picture, await smallPicture(path, { signal }));
    });
  }
  return root;
}

/** An element that shows an enrolled face. */
export const thumbnail = (id) => outlineFor(() => id && `v1/faces/${id}/image`);

/**
 * An element that shows a sighting. A visit's pictures may give way to better ones, so its `quality`
 * tells the remembered ones apart. As a fragment, it is not sent.
 */
export const portrait = (id, quality = "") => outlineFor(() => `v1/sightings/${id}/image#${quality}`);

/** Likewise for the whole frame of a visit. */
export const scene = (id, quality) =>
  outlineFor(() => `v1/sightings/${id}/picture?size=${SCENE_SIZE}#${quality}`);

/** An element that shows a subject's first face. */
export const likeness = (subject) =>
  outlineFor(async (signal) => {
    const { faces } = await json("GET", "v1/faces", { query: { subject, limit: 1 }, signal });
    return faces.length ? `v1/faces/${faces[0].id}/image` : null;
  });
