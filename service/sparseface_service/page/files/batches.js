// Any number of files, sent a few at a time so that answers keep coming and memory stays small.

import { failed } from "./failures.js";
import { CANNOT_READ } from "./files.js";
import { gallery } from "./gallery.js";

const BATCH_BYTES = 8 * 2 ** 20;
const FILE_BYTES = 256 * 2 ** 20;

/** Yields `[file, result]` pairs, a batch at a time. `send(images)` gives a result for each. */
export async function* inBatches(files, send) {
  for (const batch of batchesOf(files)) {
    const images = await Promise.all(batch.map((file) => imageOf(file).catch((error) => error)));
    const results = await sendFitting(images.filter((image) => image instanceof File), send);
    yield batch.map((file, place) => [
      file,
      images[place] instanceof File ? results.shift() : failed(images[place].message),
    ]);
  }
}

function* batchesOf(files) {
  const most = gallery.cropShape ? 32 : 4; // Finding the faces in a photo is slow.
  let [batch, bytes] = [[], 0];
  for (const file of files) {
    if (batch.length === most || (batch.length && bytes + file.size > BATCH_BYTES)) {
      yield batch;
      [batch, bytes] = [[], 0];
    }
    batch.push(file);
    bytes += file.size;
  }
  if (batch.length) yield batch;
}

/** Read here, as `fetch` would report a file that cannot be read as a server that is down. */
async function imageOf(file) {
  if (file.size > FILE_BYTES) throw new Error("it is too large to be a picture");
  const bytes = await (await file.read()).arrayBuffer().catch(() => {
    throw new Error(CANNOT_READ);
  });
  return new File([bytes], file.path.at(-1));
}

/**
 * The server, or a proxy before it, may take less at once than the page assumes. And results do not
 * match files if one is an archive that was dropped while the server was away, and so not opened.
 */
async function sendFitting(images, send) {
  if (!images.length) return [];
  const results = await send(images).catch((error) => {
    if (error.status !== 413) throw error;
    return null;
  });
  if (results?.length === images.length) return results;
  if (images.length === 1) {
    return [failed(results ? "it is an archive; drop it again" : "it is larger than the server takes")];
  }
  const half = images.length >> 1;
  const first = await sendFitting(images.slice(0, half), send);
  return [...first, ...(await sendFitting(images.slice(half), send))];
}
