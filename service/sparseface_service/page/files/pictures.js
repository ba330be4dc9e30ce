// Putting an image on the screen, whatever its format.

import * as server from "./server.js";

/** Show a blob in an <img>. The element keeps the picture, so its URL is revoked at once. */
export function showBlob(img, blob) {
  const url = URL.createObjectURL(blob);
  return new Promise((resolve, reject) => {
    img.onload = resolve;
    img.onerror = () => reject(new Error("The picture cannot be drawn."));
    img.src = url;
  }).finally(() => URL.revokeObjectURL(url));
}

/**
 * Show a user's image if it is a JPEG, and give its size; or else null. For no other format do all
 * browsers agree with the server on which way is up.
 */
export async function showJpeg(img, image) {
  const [first, second] = new Uint8Array(await image.slice(0, 2).arrayBuffer());
  if (first !== 0xff || second !== 0xd8) return null;
  const sizeOf = () => ({ width: img.naturalWidth, height: img.naturalHeight });
  return showBlob(img, image).then(sizeOf, () => null);
}

/** Show it in any format, with the server's help, and give the size that its boxes refer to. */
export async function showImage(img, image) {
  const size = await showJpeg(img, image);
  if (size) return size;
  const { jpeg, width, height } = await server.preview(image);
  await showBlob(img, jpeg);
  return { width, height };
}

/** Fill a square canvas with the face in `box`. `picture` is `{source, width, height}`. */
export function drawPortrait(canvas, { source, width, height }, box) {
  const scale = canvas.width / (1.3 * Math.max(box.width, box.height));
  const left = canvas.width / 2 - scale * (box.x + box.width / 2);
  const top = canvas.height / 2 - scale * (box.y + box.height / 2);
  const pen = canvas.getContext("2d");
  pen.clearRect(0, 0, canvas.width, canvas.height);
  pen.drawImage(source, left, top, scale * width, scale * height);
}
