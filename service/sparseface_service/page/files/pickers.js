// The browser's own dialogs for choosing files. They offer every file: the server says what it takes.

import { fromBlobs } from "./files.js";

function pick(properties, take) {
  const input = Object.assign(document.createElement("input"), { type: "file", ...properties });
  input.addEventListener("change", () => take(fromBlobs(input.files)));
  input.click();
}

export const pickImages = (take) => pick({ multiple: true }, take);

export const pickFolder = (take) => pick({ webkitdirectory: true }, take);
