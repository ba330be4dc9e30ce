// The browser's own dialogs for choosing files.

import { fromBlobs } from "./files.js";
import { warn } from "./notices.js";

// Browsers do not count all of these among `image/*`.
const ACCEPTED = "image/*,.pgm,.ppm,.pbm,.pnm,.pfm,.tif,.tiff,.heic,.heif,.jp2,.jxl,.zip";

export const NO_PICTURES = "There are no pictures in that.";

function pick(properties, take) {
  const input = Object.assign(document.createElement("input"), { type: "file", ...properties });
  input.addEventListener("change", async () => {
    const files = await fromBlobs(input.files);
    if (files.length) take(files);
    else warn(NO_PICTURES);
  });
  input.click();
}

export const pickImages = (take) => pick({ multiple: true, accept: ACCEPTED }, take);

export const pickFolder = (take) => pick({ webkitdirectory: true }, take);
