// The changes to a gallery that can be undone: moving faces, and merging and renaming subjects.
//
// The server keeps no history. So each change notes what it is about to alter, and its undoing first
// checks that nobody has altered the same things since.

import { gallery } from "./gallery.js";
import { existingSubject } from "./names.js";
import { tellWithUndo, warn } from "./notices.js";
import { currentPlace, placeOf } from "./places.js";
import { faces, json, jsonBody, request, review, ServerError, withdraw } from "./server.js";
import { confirmedAs } from "./sightings.js";
import { counted, mention } from "./wording.js";

/** Why a change can no longer be undone. */
class Overtaken extends Error {}

/**
 * Show `text` with an Undo button, in place of the last change's. `undo()` may give the text to show
 * once it is done. If it fails for a reason that may pass, the button stays.
 */
export function offerUndo(text, undo) {
  const succeed = (news) => ({ news: typeof news === "string" ? news : "Undone." });
  tellWithUndo(text, async () => {
    const outcome = await Promise.resolve().then(undo).then(succeed, failureToUndo);
    await gallery.refresh().catch(() => {}); // Whatever the user does next reports the cause.
    return outcome;
  });
}

function failureToUndo(error) {
  const forGood = (reason) => ({ failure: `This can no longer be undone. ${reason}` });
  if (error instanceof Overtaken) return forGood(error.message);
  if ([404, 409].includes(error.status)) return forGood("The gallery has changed since.");
  return { failure: `Not undone. ${error.message}`, mayRetry: true };
}

/** Move faces to a subject, which may be new. The subjects that they leave stay, even if empty. */
export async function moveFaces(ids, subject) {
  const found = await Promise.all([...new Set(ids)].map(faceWith));
  if (found.includes(null)) throw await missing("That face");
  const leaving = found.filter((face) => face.subject !== subject);
  if (!leaving.length) return;
  const before = await subjectNamed(subject);
  const moved = [];
  try {
    for (const face of leaving) {
      await moveFace(face.id, subject);
      moved.push(face);
    }
  } finally {
    if (moved.length) await announceMove(moved, subject, before);
  }
}

/** `before` is the subject that took the faces, as it was; null if the move made it. */
async function announceMove(moved, subject, before) {
  const after = before && (await subjectNamed(subject).catch(() => null));
  const shared = after ? Math.max(0, before.faces + moved.length - after.faces) : 0;
  const text = `Moved ${theFaces(moved)} to ${mention(subject)}.${keptOnce(shared)}`;
  await announce(text, undoOfMove(moved, subject, before, shared));
}

const theFaces = ({ length }) => (length === 1 ? "the face" : counted(length, "face"));

/** A move or a merge erases the second copy of a picture, and nothing can bring that back. */
const bothHad = (count) => `${counted(count, "picture")} that both had ${count === 1 ? "is" : "are"}`;

const keptOnce = (count) => (count ? ` ${bothHad(count)} kept once.` : "");

function undoOfMove(moved, subject, before, shared) {
  const check = async () => {
    for (const name of new Set(moved.map((face) => face.subject))) await requireSubject(name);
    await requireFaces(moved, subject);
  };
  const finish = async () => {
    if (!before) {
      await withdraw([], [subject]);
      if (!(await subjectNamed(subject))) follow(subject, moved[0].subject);
    }
    const note = shared ? ` ${bothHad(shared)} no longer with ${mention(subject)}.` : "";
    return `Moved ${theFaces(moved)} back.${note}`;
  };
  return inSteps(check, ...moved.map((face) => () => moveFace(face.id, face.subject)), finish);
}

/** Give all of a subject's faces to another subject, and remove the first. */
export async function mergeSubjects(subject, into) {
  const [merged, heir] = await Promise.all([subject, into].map(subjectNamed));
  if (!merged || !heir) throw await missing(mention(merged ? into : subject));
  const own = await faces(subject);
  const seen = gallery.holdsPhotos ? await confirmedAs(subject) : [];
  const after = await json("POST", "v1/subjects/merge", { query: { subject, into } });
  const shared = Math.max(0, heir.faces + own.length - after.faces);
  follow(subject, into);
  const text = `Merged ${mention(subject)} into ${mention(into)}.${keptOnce(shared)}`;
  await announce(text, undoOfMerge(merged, heir, own, seen, shared));
}

/**
 * `merged` had the faces `own`, and the confirmed sightings `seen`. Of a picture that both subjects
 * had, the merge erased its copy. `shared` counts those.
 */
function undoOfMerge(merged, heir, own, seen, shared) {
  const returning = new Set();
  const check = async () => {
    await requireFree(merged.name);
    await requireSubject(heir.name);
    const held = await idsOf(heir.name);
    const kept = own.filter(({ id }) => held.has(id));
    if (kept.length < own.length - shared) throw new Overtaken(FACES_CHANGED);
    for (const { id } of kept) returning.add(id);
  };
  const bringBack = () =>
    json("POST", "v1/subjects", {
      query: { subject: merged.name },
      body: jsonBody({ metadata: merged.metadata }),
    });
  const moves = own.map(({ id }) => () => returning.has(id) && moveFace(id, merged.name));
  const giveBackSightings = async () => {
    const held = new Set(seen.length ? await confirmedAs(heir.name) : []);
    const sightings = seen.filter((id) => held.has(id));
    if (!sightings.length) return;
    const { enrolled } = await review({ sightings, subject: merged.name });
    await withdraw(enrolled, []); // The subject is to have the faces that it had, and no more.
  };
  const finish = async () => {
    const { metadata } = await requireSubject(heir.name);
    const wasInherited = (key) =>
      !Object.hasOwn(heir.metadata, key) &&
      JSON.stringify(metadata[key]) === JSON.stringify(merged.metadata[key]);
    const entries = Object.entries(metadata).filter(([key]) => !wasInherited(key));
    await updateSubject(heir.name, { metadata: Object.fromEntries(entries) });
    const note = shared ? ` ${bothHad(shared)} now with ${mention(heir.name)} alone.` : "";
    return `${mention(merged.name)} is a subject again.${note}`;
  };
  return inSteps(check, bringBack, ...moves, giveBackSightings, finish);
}

/** Give a subject a name that no other has. */
export async function renameSubject(subject, name) {
  if (name === subject) return;
  const { name: renamed } = await updateSubject(subject, { name });
  follow(subject, renamed);
  await announce(`Renamed to ${mention(renamed)}.`, async () => {
    await requireSubject(renamed);
    await requireFree(subject);
    await updateSubject(renamed, { name: subject });
    follow(renamed, subject);
    return `The name is ${mention(subject)} again.`;
  });
}

/** The change is made by now, so a failure to refresh must not pass for its failure. */
export async function announce(text, undo) {
  offerUndo(text, undo);
  await gallery.refresh().catch((error) => warn(error.message));
}

/** A function that takes the steps in turn. Called again after a failure, it goes on from there. */
export function inSteps(...steps) {
  return async () => {
    let outcome;
    for (; steps.length; steps.shift()) outcome = await steps[0]();
    return outcome;
  };
}

/** If the page shows a subject that has just gone, show the one that took its place. */
function follow(subject, successor) {
  if (currentPlace().subject === subject) location.replace(placeOf(successor));
}

/** The error for something that the page shows and the gallery has lost. The page catches up. */
async function missing(what) {
  await gallery.refresh();
  return new ServerError(`${what} is no longer in the gallery.`, 404);
}

// What an undoing needs

const FACES_CHANGED = "A face has been moved or deleted since.";

export async function requireSubject(name) {
  const subject = await subjectNamed(name);
  if (!subject) throw new Overtaken(`${mention(name)} has been renamed, merged or deleted since.`);
  return subject;
}

async function requireFree(name) {
  if (await subjectNamed(name)) throw new Overtaken(`Another subject is called ${mention(name)} now.`);
}

export async function requireFaces(wanted, subject) {
  await requireSubject(subject);
  const held = await idsOf(subject);
  if (!wanted.every(({ id }) => held.has(id))) throw new Overtaken(FACES_CHANGED);
}

// Requests

function nullIfMissing(error) {
  if (error.status !== 404) throw error;
  return null;
}

/** Metadata may go back to the server, so its numbers stay as written: a long id would be rounded. */
async function subjectNamed(subject) {
  // Asking for a subject that is not there would put an error in the browser's console.
  if ((await existingSubject(subject)) === null) return null;
  const reply = await request("GET", "v1/subjects", { query: { subject } }).catch(nullIfMissing);
  if (!reply) return null;
  const text = await reply.text();
  const asWritten = (key, value, context) =>
    typeof value === "number" && JSON.rawJSON ? JSON.rawJSON(context.source) : value;
  const { metadata } = JSON.parse(text, asWritten).subjects[0];
  return { ...JSON.parse(text).subjects[0], metadata };
}

const faceWith = (id) => json("GET", `v1/faces/${id}`).catch(nullIfMissing);

const idsOf = async (subject) => new Set((await faces(subject)).map(({ id }) => id));

export const moveFace = (id, subject) => json("PATCH", `v1/faces/${id}`, { body: jsonBody({ subject }) });

const updateSubject = (subject, change) =>
  json("PATCH", "v1/subjects", { query: { subject }, body: jsonBody(change) });
