// One frame of the camera, and the server's answer for it.

import { failed } from "./failures.js";
import { gallery } from "./gallery.js";
import * as server from "./server.js";

const TIMEOUT = 10_000;
const GUIDE_HEIGHT = 0.6;
const COME_CLOSER = "Come closer, until your face fills the box.";

/** A gallery of crops may lack the models to find faces, so it gets only this part of a frame. */
export function guideIn({ width: frameWidth, height: frameHeight }) {
  const shape = gallery.cropShape;
  if (!shape) return null;
  const height = Math.round(GUIDE_HEIGHT * Math.min(frameHeight, frameWidth / shape));
  const width = Math.round(height * shape);
  return { x: (frameWidth - width) >> 1, y: (frameHeight - height) >> 1, width, height };
}

/** What the video shows now, as an `Answer` takes it; null if it has no picture. */
export async function identifyFrame(video, signal) {
  const size = { width: video.videoWidth, height: video.videoHeight };
  if (!size.width) return null;
  const picture = { source: cut(video, { x: 0, y: 0, ...size }), ...size };
  const guide = guideIn(size);
  const sent = guide ? cut(picture.source, guide) : picture.source;
  const image = await new Promise((resolve) => sent.toBlob(resolve, "image/jpeg", 0.9));
  if (!image) return null;
  const [result] = await server
    .identify([image], AbortSignal.any([signal, AbortSignal.timeout(TIMEOUT)]))
    .catch((error) => [failed(error.message)]);
  const file = { path: ["camera.jpg"], read: async () => image };
  const shown = { file, result, picture, guide, time: performance.now() };
  // Around a small face the box has so much background that the server takes it for a photo.
  if (result.error?.code !== "not_a_crop") return shown;
  return { ...shown, result: { faces: [], remark: COME_CLOSER } };
}

function cut(source, { x, y, width, height }) {
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  canvas.getContext("2d").drawImage(source, -x, -y);
  return canvas;
}
