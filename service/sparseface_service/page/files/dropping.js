// The whole window takes drops and pastes. What they do depends on where the user is.

import { whileLooking } from "./drop.js";
import { fromBlobs, fromDrop, isLoose } from "./files.js";
import { gallery } from "./gallery.js";
import { warn } from "./notices.js";
import { lookUp } from "./photos.js";
import { currentPlace } from "./places.js";
import { planEnrolment } from "./plan.js";
import { identifyFiles } from "./probes.js";
import { mention } from "./wording.js";

const veil = document.getElementById("veil");
let depth = 0; // Every element that a drag crosses sends its own enter and leave.

const hasFiles = (transfer) => transfer.types.includes("Files");
const isListening = () => gallery.info && !document.querySelector("dialog[open]");

function invitation() {
  const { view, subject } = currentPlace();
  if (gallery.holdsVectors) return "This gallery takes no images";
  if (view === "photos") return "Drop a face to see where it has been seen";
  if (!gallery.mayEnrol) return "Drop images to identify them";
  if (view === "subject") return `Drop images to add them to ${mention(subject)}`;
  if (view !== "identify") return "Drop a folder, an archive or images to enrol them";
  return "Drop images to identify them, or a folder to enrol it";
}

function take(files) {
  const { view, subject } = currentPlace();
  if (gallery.holdsVectors) return warn("This gallery holds vectors, and takes no images.");
  if (view === "photos" && files.every(isLoose)) return lookUp(files);
  const isForIdentifying = !gallery.mayEnrol || (view === "identify" && files.every(isLoose));
  if (isForIdentifying) return identifyFiles(files);
  return planEnrolment(files, view === "subject" ? subject : null);
}

function setDepth(value) {
  depth = Math.max(value, 0);
  veil.hidden = !depth || !isListening();
  if (!veil.hidden) veil.firstElementChild.textContent = invitation();
}

export function acceptDrops() {
  addEventListener("dragenter", (event) => hasFiles(event.dataTransfer) && setDepth(depth + 1));
  addEventListener("dragleave", () => setDepth(depth - 1));
  addEventListener("dragover", (event) => hasFiles(event.dataTransfer) && event.preventDefault());
  addEventListener("drop", async (event) => {
    if (!hasFiles(event.dataTransfer)) return;
    event.preventDefault(); // Or the browser would leave the page to show the file.
    setDepth(0);
    if (!isListening()) return;
    const files = await whileLooking(() => fromDrop(event.dataTransfer));
    if (files) take(files);
  });
  addEventListener("paste", (event) => {
    if (!event.clipboardData.files.length || !isListening()) return;
    event.preventDefault();
    take(fromBlobs(event.clipboardData.files));
  });
}
