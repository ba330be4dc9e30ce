// What some files hold. The server decides that, by the rules that it has for a folder on its disk.
// It is shown each file's path and first bytes, and the whole of an archive or a list.

import { CANNOT_READ, fileOf, nameOf, unreadable } from "./files.js";
import { find } from "./parts.js";
import { json, jsonBody, request, ServerError } from "./server.js";

const START_BYTES = 300;
const READ_AT_ONCE = 200;
const PATIENCE = 500;
const TOO_MANY = "That is more files than the server takes at once. Drop them in several parts.";
const ARCHIVE_TROUBLES = {
  400: "this archive is damaged or has a password; unpack it, and drop the folder",
  413: "this archive holds more than the server unpacks at once; unpack it, and drop the folder",
};

const view = find("looking");

/** Gives the outcome of `work(signal)`, or null if the user, who is told of a long wait, gives up. */
export async function whileLooking(work) {
  const giveUp = new AbortController();
  const cancelled = new Promise((resolve) => (giveUp.signal.onabort = () => resolve(null)));
  const slow = setTimeout(() => {
    view.cancel.onclick = view.root.oncancel = () => giveUp.abort();
    view.root.showModal();
  }, PATIENCE);
  try {
    return await Promise.race([cancelled, work(giveUp.signal)]);
  } finally {
    clearTimeout(slow);
    view.root.close();
  }
}

/**
 * Gives `{pictures, sample, leftOut, clutter, layouts, doubt}`, as the server's `Plan` has them, with
 * files in place of their numbers. Each of `leftOut` is `{name, reason}`.
 */
export async function examine(given, signal) {
  const unread = [];
  let known = await describeAll(given, unread, signal);
  for (;;) {
    const plan = await askForPlan(known.map(({ description }) => description), signal);
    if (plan.layouts) return withFiles(plan, known.map(({ file }) => file), unread);
    const closer = known.map((each) => [each]);
    for (const place of plan.archives) {
      closer[place] = await describeAll(await unpack(known[place].file, signal), unread, signal);
    }
    for (const place of plan.wanted) {
      closer[place] = await describeAll([known[place].file], unread, signal, Infinity);
    }
    known = closer.flat();
  }
}

const askForPlan = (files, signal) =>
  json("POST", "page/plan", { body: jsonBody({ files }), signal }).catch((error) => {
    throw error.status === 413 ? new ServerError(TOO_MANY, 413) : error;
  });

function withFiles({ pictures, sample, left_out: leftOut, clutter, layouts, doubt }, files, unread) {
  const filesAt = (places) => places.map((place) => files[place]);
  for (const group of layouts.flatMap(({ groups }) => groups)) group.files = filesAt(group.files);
  return {
    pictures: filesAt(pictures),
    sample: filesAt(sample),
    leftOut: [...unread, ...leftOut],
    clutter,
    layouts,
    doubt,
  };
}

/** Gives `{file, description}` for each file that can be read, and adds the others to `unread`. */
async function describeAll(files, unread, signal, bytes = START_BYTES) {
  const describe = async (file) => {
    try {
      const start = await base64Of((await file.read()).slice(0, Math.min(bytes, file.size)));
      const { path, size, guessed } = file; // Only a file of an archive has the last.
      return [{ file, description: { path, size, start, guessed, is_packed: Boolean(guessed) } }];
    } catch (error) {
      const reason = error instanceof DOMException ? CANNOT_READ : error.message;
      unread.push({ name: nameOf(file), reason });
      return [];
    }
  };
  const groups = [];
  for (let first = 0; first < files.length; first += READ_AT_ONCE) {
    signal.throwIfAborted();
    groups.push(...(await Promise.all(files.slice(first, first + READ_AT_ONCE).map(describe))));
  }
  return groups.flat();
}

async function base64Of(blob) {
  const bytes = new Uint8Array(await blob.arrayBuffer());
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
}

/** The files of an archive, or else the archive itself as a file that says what is wrong with it. */
async function unpack(archive, signal) {
  let reply;
  try {
    reply = await request("POST", "page/unpacked", { body: await archive.read(), signal });
  } catch (error) {
    if (!(error.status in ARCHIVE_TROUBLES)) throw error;
    return [unreadable(archive.path, ARCHIVE_TROUBLES[error.status])];
  }
  const contents = await reply.blob();
  let end = Number(reply.headers.get("X-Index-Bytes"));
  const members = JSON.parse(await contents.slice(0, end).text());
  if (!members.length) return [unreadable(archive.path, "this archive is empty")];
  return members.map(({ path, size, guessed, error }) => {
    const [whole, content] = [[...archive.path, ...path], contents.slice(end, (end += size))];
    return error ? unreadable(whole, error) : { ...fileOf(content, whole), guessed };
  });
}
