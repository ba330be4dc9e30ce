// The view that the page opens on: the invitation to give it a face.

import { openCamera } from "./camera.js";
import { gallery } from "./gallery.js";
import { find } from "./parts.js";
import { pickFolder, pickImages } from "./pickers.js";
import { planEnrolment } from "./plan.js";
import { identifyFiles } from "./probes.js";

const view = find("identify");

function invitation() {
  if (gallery.info.faces) {
    const advice = gallery.cropShape
      ? "Drop or paste images here, each cropped to one face."
      : "Drop or paste photos here, of one person or many.";
    return ["Who is this?", advice];
  }
  if (!gallery.mayEnrol) {
    return ["The gallery is empty", "Nobody can be named yet, and this key may not enrol faces."];
  }
  return [
    "Enrol the first face",
    "The gallery is empty. Choose a picture or use the camera, then give the face a name. " +
      "To enrol many people at once, drop a folder with a folder for each.",
  ];
}

export function showIdentify() {
  view.vectors.hidden = !gallery.holdsVectors;
  view.invitation.hidden = gallery.holdsVectors;
  view.folder.hidden = gallery.info.faces > 0;
  [view.title.textContent, view.advice.textContent] = invitation();
}

view.pick.addEventListener("click", () => pickImages(identifyFiles));
view.camera.addEventListener("click", () => openCamera(view.camera));
view.folder.addEventListener("click", () => pickFolder(planEnrolment));
