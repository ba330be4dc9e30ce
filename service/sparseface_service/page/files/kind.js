// A gallery's kind: "photo" if it finds the faces in whole photos, or "crops".

import { gallery } from "./gallery.js";
import { formOf, json, jsonBody, request } from "./server.js";

// Any features for crops would do: they only settle the kind, until the server may choose its own.
const FEATURES = { photo: "photo", crops: "gradients" };

/** Null while the first pictures have yet to decide it. */
export function currentKind() {
  const { features } = gallery.info;
  if (features === "auto") return null;
  return features === "photo" ? "photo" : "crops";
}

/**
 * Gives `{kind, asked, lacks_network}`: the kind that these files look like, and the one that the
 * gallery was made for, if any. A file that cannot be read has no vote.
 */
export async function judgeKind(sample, signal) {
  const read = async (file) => new File([await (await file.read()).arrayBuffer()], "sample");
  const outcomes = await Promise.allSettled(sample.map(read));
  let images = outcomes.map(({ value }) => value).filter(Boolean);
  while (images.length) {
    try {
      return await json("POST", "page/kind", { body: formOf(images), signal });
    } catch (error) {
      if (error.status !== 413) throw error;
      images = images.filter((_, place) => place % 2);
    }
  }
  return null;
}

const tune = (features, signal) =>
  request("POST", "v1/tune", { body: jsonBody({ features }), signal });

/** Give the gallery this kind, whatever is enrolled next. */
export const holdKind = (kind, signal) => tune(FEATURES[kind], signal);

/** Let the server choose the features again. A gallery that has a face keeps its kind. */
export const releaseKind = (signal) => tune("auto", signal);
