// What the user says of sightings, and its undoing.
//
// A choice is `{sightings}`, or `{stranger, leftOut}` for a whole group but for the ids `leftOut`.

import { inSteps, offerUndo, requireSubject } from "./changes.js";
import { gallery } from "./gallery.js";
import { tell, warn } from "./notices.js";
import { confirmRemoval } from "./question.js";
import { json, jsonBody, review } from "./server.js";
import { counted, mention } from "./wording.js";

const listeners = [];

/**
 * `listener(change)` is awaited after each change to sightings. The change has the `ids` that have a
 * new verdict or are gone, and the `stranger` if it was for a whole group; or else `isUndo`.
 */
export const onVerdict = (listener) => listeners.push(listener);

/** The change is made by now, so a failure to show it must not pass for its failure. */
export async function spread(change) {
  await Promise.all(listeners.map((listener) => listener(change))).catch((error) =>
    warn(error.message));
  gallery.refresh().catch(() => {}); // Whatever the user does next reports the cause.
}

export const name = (choice, subject) =>
  say(choice, { subject }, (faces) => `Named ${faces} ${mention(subject)}.`);

export const confirm = (choice, subject) =>
  say(choice, { subject }, (faces) => `Confirmed ${faces} as ${mention(subject)}.`);

export const reject = (choice, subject) =>
  say(choice, { is_not: subject }, (faces) => `Marked ${faces} as not ${mention(subject)}.`);

export const ignore = (choice) => say(choice, { ignore: true }, (faces) => `Ignored ${faces}.`);

export const stopIgnoring = (choice) =>
  say(choice, { ignore: true, undo: true }, (faces) => `No longer ignoring ${faces}.`);

const meantBy = ({ sightings, stranger }) =>
  stranger ? { stranger } : { sightings: sightings.map(({ id }) => id) };

async function say(choice, answer, newsOf) {
  const { sightings: ids } = await review({ ...meantBy(choice), leave_out: choice.leftOut, ...answer });
  if (!ids.length) return tell("That had been said already, so nothing has changed.");
  offerUndo(newsOf(counted(ids.length, "face")), undoOf(choice, answer, ids));
  await spread({ ids, stranger: choice.stranger });
}

/** Taking an answer back leaves nothing said, so what had been said before is then said again. */
function undoOf({ sightings = [], leftOut = [] }, answer, ids) {
  const changed = new Set(ids);
  const earlier = answer.undo ? [] : earlierAnswers(sightings.filter(({ id }) => changed.has(id)));
  let takenBack;
  return inSteps(
    ...earlier.map(({ subject }) => () => subject && requireSubject(subject)),
    // This comes first, since a subject that the answer made goes with it.
    () => answer.subject && leftOut.length &&
      review({ sightings: leftOut, is_not: answer.subject, undo: true }),
    async () => {
      takenBack = new Set((await review({ sightings: ids, ...answer, undo: !answer.undo })).sightings);
    },
    ...earlier.map((each) => () => {
      const own = each.sightings.filter((id) => takenBack.has(id));
      return own.length && review({ ...each, sightings: own });
    }),
    () => spread({ isUndo: true }),
  );
}

/** The answers that would make these sightings confirmed or ignored, as they are. */
function earlierAnswers(sightings) {
  const answers = new Map();
  for (const { id, state, subject } of sightings) {
    if (state !== "confirmed" && state !== "ignored") continue;
    if (!answers.has(subject)) answers.set(subject, { subject, ignore: !subject, sightings: [] });
    answers.get(subject).sightings.push(id);
  }
  return [...answers.values()];
}

export async function askToForget(choice) {
  const meant = meantBy(choice);
  const faces = meant.sightings?.length === 1 ? "this face" : `${meant.sightings?.length} faces`;
  const words = {
    title: `Forget ${meant.stranger ? "this stranger" : faces}?`,
    text: `All that the gallery knows of ${meant.stranger ? "their faces" : faces} is erased, and ` +
      "scanning again does not bring it back. Your photos are not touched. This cannot be undone.",
    verb: "Forget",
  };
  let count;
  const forget = async () => {
    count = (await json("POST", "v1/forget", { body: jsonBody(meant) })).forgotten;
  };
  if (!(await confirmRemoval(words, forget))) return;
  tell(`Forgot ${counted(count, "face")}.`);
  await spread({ ids: meant.sightings ?? [], stranger: meant.stranger });
}
