// Why one image failed, in words for the page.

import { sentence } from "./wording.js";

// For these the server's advice is meant for a programmer.
const REASONS = {
  no_face: "No face was found in it.",
  several_faces: "It shows several people. Drop it on Identify, and name the one you mean.",
};

/** The server begins a message with the image's name, which the page shows already. */
export function reasonFor({ name, error }) {
  const prefix = `${name}: `;
  const message = error.message.slice(error.message.startsWith(prefix) ? prefix.length : 0);
  return REASONS[error.code] ?? sentence(message);
}

/** The result for an image that the server has not judged. */
export const failed = (message, code = "not_sent") => ({ error: { code, message }, faces: [] });
