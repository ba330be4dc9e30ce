// Live identification. A frame is sent only when the last has been answered, so none ever queue.

import { Answer, spoken } from "./answer.js";
import { failed } from "./failures.js";
import { gallery } from "./gallery.js";
import { speak, warn } from "./notices.js";
import { copy } from "./parts.js";
import * as server from "./server.js";

const FRAME_PAUSE = 200;
const ERROR_PAUSE = 2000;
const GUIDE_HEIGHT = 0.6;
const REFUSALS = {
  NotAllowedError: "The camera is blocked. Allow it for this page in the browser’s settings.",
  NotFoundError: "No camera was found.",
  NotReadableError: "The camera cannot be started. Another program may be using it.",
};

const holder = document.getElementById("camera");
let session = null; // aborted when the camera is closed

const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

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
  const answer = new Answer(view, { isLive: true });
  view.turn.onclick = () => openCamera(opener, facingMode === "user" ? "environment" : "user");
  view.close.onclick = () => {
    closeCamera();
    opener.focus();
  };
  view.root.append(answer.root);
  view.close.focus({ preventScroll: true });
  await watch(view, answer, signal);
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

async function watch({ video, stage, hint }, answer, signal) {
  for (; !signal.aborted; await pause(FRAME_PAUSE)) {
    stage.style.setProperty("--shape", video.videoWidth / video.videoHeight); // A phone may turn.
    // The view is held while a name is typed, so that the face that is named is the one shown.
    if (answer.isBeingNamed) {
      video.pause();
      hint.textContent = "Held while you type";
      continue;
    }
    if (document.hidden) continue;
    if (video.paused) video.play().catch(() => {}); // It fails only if it is paused again.
    hint.textContent = gallery.cropShape ? "Fill the box with your face" : "Live";
    const { image, picture, guide } = await capture(video);
    if (!image) continue;
    const [result] = await server.identify([image]).catch((error) => [failed(error.message)]);
    if (signal.aborted || answer.isBeingNamed) continue;
    const file = { path: ["camera.jpg"], read: async () => image };
    answer.show({ file, result, picture, guide });
    speak(spoken(result));
    if (result.error) await pause(ERROR_PAUSE);
  }
}

/** A JPEG of the frame. A gallery of crops may lack the models to find faces, so it gets a crop. */
async function capture(video) {
  const { videoWidth: width, videoHeight: height } = video;
  const guide = gallery.cropShape && guideIn(width, height, gallery.cropShape);
  const part = guide ?? { x: 0, y: 0, width, height };
  const source = document.createElement("canvas");
  Object.assign(source, { width: part.width, height: part.height });
  source.getContext("2d").drawImage(video, -part.x, -part.y);
  const image = await new Promise((resolve) => source.toBlob(resolve, "image/jpeg", 0.9));
  return { image, picture: { source, width, height }, guide };
}

function guideIn(frameWidth, frameHeight, shape) {
  const height = Math.round(GUIDE_HEIGHT * Math.min(frameHeight, frameWidth / shape));
  const width = Math.round(height * shape);
  return { x: (frameWidth - width) >> 1, y: (frameHeight - height) >> 1, width, height };
}
