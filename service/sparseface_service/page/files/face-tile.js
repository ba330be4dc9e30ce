// One sighting in a grid.

import { copy } from "./parts.js";
import { dayOf, fileNameOf, whoIs } from "./sightings.js";
import { portrait } from "./thumbnails.js";
import { confidence } from "./wording.js";

export function faceTile(sighting) {
  const sureness = sighting.confidence === null ? "" : confidence(sighting.confidence);
  const { root } = copy("sighting-tile", { day: dayOf(sighting), confidence: sureness });
  root.title = fileNameOf(sighting);
  root.ariaLabel = [whoIs(sighting), sureness, dayOf(sighting), root.title].filter(Boolean).join(", ");
  root.prepend(portrait(sighting.id, sighting.quality));
  return root;
}

/** Whether a click was on the corner that opens a tile. */
export const isOpening = ({ target }) => target.closest(".opener") !== null;
