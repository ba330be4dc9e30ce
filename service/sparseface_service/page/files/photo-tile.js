// One photo in a grid, with its boxes.

import { sightingBox } from "./boxes.js";
import { whenNear } from "./lazy.js";
import { copy } from "./parts.js";
import { showBlob } from "./pictures.js";
import { dayOf, fileNameOf, isVideo, photoWith, whoIs } from "./sightings.js";
import { portrait, smallPicture } from "./thumbnails.js";

const SHAPE = 4 / 3; // Of the frame, as in photos.css.
const SIZE = 560;
const ROOM = 0.04; // Beside the outermost faces, as a share of the photo.

/**
 * An item has the `photo`'s id, `name` and `time`, and maybe the id of the `face` that it is listed
 * for. If it lacks the photo's `details`, they are fetched.
 */
export function photoTile(item) {
  const tile = copy("photo-tile", { day: dayOf(item) });
  tile.root.title = fileNameOf(item);
  if (item.details) describe(tile, item);
  whenNear(tile.root, async (signal) => {
    if (!item.details) {
      item.details = await photoWith(item.photo, signal);
      describe(tile, item);
    }
    await showPicture(tile, item, signal);
  });
  return tile.root;
}

function describe(tile, { details: photo, face }) {
  const named = photo.sightings.filter(({ subject }) => subject !== null);
  tile.names.textContent = [...new Set(named.map(whoIs))].join(", ");
  tile.root.ariaLabel = [dayOf(photo), tile.names.textContent, tile.root.title].filter(Boolean).join(", ");
  tile.video.hidden = !isVideo(photo);
  // A video's frame is that of one face.
  const inFrame = isVideo(photo) ? [leading(photo, face)] : photo.sightings;
  const boxed = inFrame.filter(({ id, state }) => state !== "ignored" || id === face);
  tile.boxes.replaceChildren(...boxed.map((each) => sightingBox(each, photo, each.id === face)));
  frame(tile.stage.style, photo, boxed.map(({ box }) => box));
}

const leading = ({ sightings }, face) => sightings.find(({ id }) => id === face) ?? sightings[0];

async function showPicture(tile, { details: photo, face }, signal) {
  const sighting = leading(photo, face);
  const path = isVideo(photo) ? `v1/sightings/${sighting.id}` : `v1/photos/${photo.id}`;
  try {
    await showBlob(tile.picture, await smallPicture(`${path}/picture`, { query: { size: SIZE }, signal }));
    tile.stage.hidden = false;
  } catch (error) {
    if (error.problem?.code !== "no_picture") throw error;
    tile.missing.hidden = false;
    if (sighting) tile.missing.prepend(portrait(sighting.id));
  }
}

/** Fill the frame with the photo, as far as that cuts off no face. Lengths are shares of the frame. */
function frame(style, photo, boxes) {
  const across = span(boxes.map(({ x, width }) => [x, x + width]), photo.width);
  const down = span(boxes.map(({ y, height }) => [y, y + height]), photo.height);
  const widthPerHeight = photo.width / photo.height / SHAPE;
  const height = Math.min(
    Math.max(1, 1 / widthPerHeight),
    1 / down.length,
    1 / (across.length * widthPerHeight),
  );
  const width = height * widthPerHeight;
  const offset = (length, { middle }) =>
    length <= 1 ? (1 - length) / 2 : Math.max(1 - length, Math.min(0.5 - middle * length, 0));
  const sides = { width, height, left: offset(width, across), top: offset(height, down) };
  for (const [side, share] of Object.entries(sides)) style[side] = `${100 * share}%`;
}

/** The `length` and the `middle` of what holds all these stretches, as shares of the `whole`. */
function span(stretches, whole) {
  if (!stretches.length) return { length: 0, middle: 0.5 };
  const start = Math.max(Math.min(...stretches.flat()) / whole - ROOM, 0);
  const end = Math.min(Math.max(...stretches.flat()) / whole + ROOM, 1);
  return { length: end - start, middle: (start + end) / 2 };
}
