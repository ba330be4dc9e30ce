// Opening and closing the camera.

import { LiveView } from "./live.js";
import { warn } from "./notices.js";
import { copy } from "./parts.js";

const REFUSALS = {
  NotAllowedError: "The camera is blocked. Allow it for this page in the browser’s settings.",
  NotFoundError: "No camera was found.",
  NotReadableError: "The camera cannot be started. Another program may be using it.",
};

const holder = document.getElementById("camera");
let session = null; // aborted when the camera is closed

export function closeCamera() {
  session?.abort();
  holder.replaceChildren();
}

/** `opener` is the button that gets the focus back. */
export async function openCamera(opener, facingMode = "user") {
  if (!navigator.mediaDevices) {
    return warn("Browsers allow the camera only on localhost or over HTTPS.");
  }
  closeCamera();
  const { signal } = (session = new AbortController());
  const view = copy("camera-card");
  try {
    await start(view, facingMode, signal);
  } catch (error) {
    if (signal.aborted) return;
    closeCamera();
    return warn(REFUSALS[error.name] ?? `The camera cannot be started: ${error.message}`);
  }
  view.turn.onclick = () => openCamera(opener, facingMode === "user" ? "environment" : "user");
  view.close.onclick = () => {
    closeCamera();
    opener.focus();
  };
  view.close.focus({ preventScroll: true });
  await new LiveView(view).watch(signal);
}

async function start(view, facingMode, signal) {
  const { mediaDevices } = navigator;
  const stream = await mediaDevices.getUserMedia({ video: { facingMode, width: { ideal: 960 } } });
  const [track] = stream.getVideoTracks();
  if (signal.aborted) track.stop(); // It was closed while the browser asked for permission.
  signal.throwIfAborted();
  signal.addEventListener("abort", () => track.stop());
  track.addEventListener("ended", () => {
    closeCamera();
    warn("The camera has been disconnected.");
  });
  // People expect to see themselves as in a mirror. The frames that are sent are not mirrored.
  view.stage.classList.toggle("mirrored", track.getSettings().facingMode !== "environment");
  view.video.srcObject = stream;
  holder.append(view.root);
  await view.video.play();
  const devices = await mediaDevices.enumerateDevices();
  view.turn.hidden = devices.filter((device) => device.kind === "videoinput").length < 2;
}
