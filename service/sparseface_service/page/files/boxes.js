// Boxes over a picture. They are placed in shares of its size, so they follow it as it scales.

import { copy } from "./parts.js";
import { whoIs } from "./sightings.js";
import { confidence } from "./wording.js";

/** The name and the confidence that stand for a face wherever there is little room. */
export const labelOf = (face) => ({
  name: face.subject ?? "Unknown",
  confidence: face.candidates.length ? confidence(face.confidence) : "",
});

export function boxOf(face, box, picture) {
  const { root } = copy("face-box", labelOf(face));
  root.title = labelOf(face).name; // The label may have no room for it.
  root.classList.toggle("unknown", face.subject === null);
  placeBox(root, box, picture);
  return root;
}

export function sightingBox(sighting, photo, isChosen) {
  const { root } = copy("face-box", { name: whoIs(sighting) });
  root.classList.toggle("unknown", sighting.subject === null);
  root.classList.toggle("ignored", sighting.state === "ignored");
  root.classList.toggle("chosen", isChosen);
  placeBox(root, sighting.box, photo);
  return root;
}

export function placeBox({ style }, box, picture) {
  style.setProperty("--x", box.x / picture.width);
  style.setProperty("--y", box.y / picture.height);
  style.setProperty("--width", box.width / picture.width);
  style.setProperty("--height", box.height / picture.height);
}
