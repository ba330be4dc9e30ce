// Why a request or one image failed, in words for the page. The server's own are for a programmer.

import { mention, sentence } from "./wording.js";

const ASK = "Tell whoever runs the server.";
const AWAY = "The server is not available just now. Try again in a moment.";
const OTHER_RELEASE = `This gallery needs a newer version of sparseface. ${ASK}`;

const BY_CODE = {
  // One image
  bad_box: "That face is too small to use.",
  bad_vector: "The face in it cannot be used. Try another picture.",
  damaged_image: "The file is truncated or damaged. Copy it again.",
  image_too_large: "The picture has more pixels than the server takes. Make it smaller.",
  no_face: "No face was found in it.",
  not_a_crop: "This gallery takes closely cropped faces, and this is a whole photo. Crop it first.",
  not_a_vector: "This gallery holds vectors, and takes no pictures.",
  not_this_subject: "It does not look like this subject.",
  other_subject: "It belongs to another subject.",
  poor_face: "The face in it is too blurred, dark or small.",
  several_faces: "It shows several people. Drop it on Identify, and name the one you mean.",
  // What was asked for
  face_not_found: "That face is no longer in the gallery.",
  gallery_exists: "There is a gallery of that name already.",
  gallery_not_found: "There is no such gallery. It may have been deleted.",
  gallery_of_another: "That name is taken. Choose another.",
  gallery_replaced: "The gallery was replaced meanwhile, and this was not done. Try again.",
  key_not_found: "That key has been revoked already.",
  no_picture: "That face has no picture.",
  no_such_route: "The server does not know this request. Load the page again.",
  photo_not_found: "That photo is no longer in the gallery.",
  sighting_exists: "That face has a box already.",
  sighting_not_found: "One of those faces is no longer in the gallery.",
  stranger_not_found: "Those faces have been named or grouped anew meanwhile. Nothing was changed.",
  subject_not_found: "There is no such subject. It may have been renamed or deleted.",
  too_large: "That is more than the server takes at once.",
  // The server
  bad_gallery: `The gallery is damaged. ${ASK}`,
  busy: AWAY,
  loading: "The server is still starting. Try again in a moment.",
  malformed_request: "The request was damaged on its way. Try again.",
  missing_extra: `The server was installed without the part that this needs. ${ASK}`,
  missing_models: `The server lacks the model files that it needs for photos. ${ASK}`,
  newer_format: OTHER_RELEASE,
  no_database: "The server cannot reach its database. Try again in a moment.",
  not_a_gallery: "The server uses that name for something else. Choose another.",
  other_network: OTHER_RELEASE,
  stalled: "The upload stopped on its way. Try again.",
  stopping: AWAY,
  storage_failed: `The server cannot use its storage, which may be full. Nothing was changed. ${ASK}`,
  unavailable: AWAY,
};

// Any other code keeps the server's words, which may state one of its rules, unless they have these.
const FOR_A_PROGRAMMER = new RegExp(
  [
    /[0-9a-f]{8}-[0-9a-f]{4}-/, // an id
    /(^|[\s'"(])(--[a-z]|\/\S|[a-z]:\\)/, // a flag or a path
    /[`{]|:\/\/|sparseface[_ ]|\b(curl|pip|json|base64|parameter)\b/, // a command or a request
  ].map(({ source }) => source).join("|"),
  "i",
);

// What is said instead of such words.
const ROUGHLY = {
  forbidden: `The server does not allow that from this address. ${ASK}`,
  invalid_argument: "The server cannot use what was entered.",
  not_an_image: "It is not an image.",
  subject_exists: "There is a subject of that name already.",
};

/** For an error as the server reports it, whether of a request, an image or a listed gallery. */
export function explain({ code, message }) {
  const words = BY_CODE[code] ?? inPlainWords(message) ?? ROUGHLY[code];
  return words ?? `The server could not do that. ${ASK}`;
}

function inPlainWords(message) {
  const [, most] = message.match(/at most (\d+) characters/) ?? [];
  if (most) return `That is too long. It may have ${most} characters.`;
  return message && !FOR_A_PROGRAMMER.test(message) ? sentence(message) : null;
}

/** For a reply that is not the server's own, such as a proxy's. */
export function explainStatus(status) {
  if (status === 502 || status === 504) return "The proxy cannot reach the server.";
  if (status === 413) return BY_CODE.too_large;
  return status === 503 ? AWAY : `The server could not do that (error ${status}). ${ASK}`;
}

/** The server begins a message with the image's name, which the page shows already. */
export function reasonFor({ name, error, other }) {
  if (error.isWorded) return sentence(error.message);
  if (error.code === "other_subject" && other) return `It belongs to ${mention(other)}.`;
  const prefix = `${name}: `;
  const message = error.message.slice(error.message.startsWith(prefix) ? prefix.length : 0);
  return explain({ code: error.code, message });
}

/** The result for an image that the server has not judged. The message is the page's own. */
export const failed = (message, code = "not_sent") => ({
  error: { code, message, isWorded: true },
  faces: [],
});
