// The whole window takes drops and pastes. What they do depends on where the user is.

import { enrol } from "./enrolment.js";
import { identify } from "./feed.js";
import { fromBlobs, fromDrop } from "./files.js";
import { gallery } from "./gallery.js";
import { tell, warn } from "./notices.js";
import { NO_PICTURES } from "./pickers.js";
import { currentPlace } from "./places.js";
import { planEnrolment } from "./plan.js";
import { mention } from "./wording.js";

const veil = document.getElementById("veil");
let depth = 0; // Every element that a drag crosses sends its own enter and leave.

const hasFiles = (transfer) => transfer.types.includes("Files");
const isListening = () => gallery.info && !document.querySelector("dialog[open]");

function invitation() {
  const { view, subject } = currentPlace();
  if (gallery.holdsVectors) return "This gallery takes no images";
  if (!gallery.mayEnrol) return "Drop images to identify them";
  if (view === "subject") return `Drop images to add them to ${mention(subject)}`;
  if (view === "subjects") return "Drop a folder or images to enrol them";
  return "Drop images to identify them, or a folder to enrol it";
}

function take({ files, hasFolder = false }) {
  const { view, subject } = currentPlace();
  if (gallery.holdsVectors) warn("This gallery holds vectors, and takes no images.");
  else if (!files.length) warn(NO_PICTURES);
  else if (!gallery.mayEnrol) identify(files);
  else if (hasFolder || view === "subjects") planEnrolment(files);
  else if (view === "identify") identify(files);
  else if (files.some(({ path }) => path.length > 1)) planEnrolment(files); // A zip may hold others.
  else enrol(new Map([[subject, files]]));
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
    const slow = setTimeout(tell, 500, "Looking through the files…");
    take(await fromDrop(event.dataTransfer).finally(() => clearTimeout(slow)));
  });
  addEventListener("paste", async (event) => {
    if (!event.clipboardData.files.length || !isListening()) return;
    event.preventDefault();
    take({ files: await fromBlobs(event.clipboardData.files) });
  });
}
