// The questions that lead to a change of a face or a subject. Each says whether the change was made.

import { mergeSubjects, moveFaces, renameSubject } from "./changes.js";
import { gallery } from "./gallery.js";
import { existingSubject, subjectFor, suggestNames } from "./names.js";
import { tell } from "./notices.js";
import { currentPlace } from "./places.js";
import { askForName, askWhich, confirmRemoval, nameField } from "./question.js";
import * as server from "./server.js";
import { mention } from "./wording.js";

let askedAbout = null; // It is not suggested as an answer.

function askAbout(subject, words, act) {
  askedAbout = subject;
  return askForName(words, act);
}

export function askToMoveFace(face) {
  const words = {
    title: "Move this face",
    about: face.name,
    text: "Choose one of the subjects, or type a name to make a new one.",
    label: "Move to",
    verb: "Move",
  };
  return askAbout(face.subject, words, async (text) => {
    const subject = await subjectFor(text);
    if (subject === face.subject) throw new Error(`It belongs to ${mention(subject)} already.`);
    await moveFaces([face.id], subject);
  });
}

export async function askToRemoveFace(face) {
  const words = { title: "Delete this face?", about: face.name, text: "This cannot be undone." };
  const remove = () =>
    server.removeFace(face.id).catch((error) => {
      if (error.status !== 404) throw error; // Otherwise somebody else has just done it.
    });
  if (!(await confirmRemoval(words, remove))) return false;
  tell("Deleted the face.");
  await gallery.refresh();
  return true;
}

export function askToMerge(subject) {
  const words = {
    title: "Merge this subject into another",
    about: subject,
    text: "Its faces go to the other subject, whose name is the one that stays.",
    label: "Merge into",
    verb: "Merge",
  };
  return askAbout(subject, words, async (text) => {
    const into = await existingSubject(text);
    if (into === null) throw new Error(`There is no subject called ${mention(text)}.`);
    if (into === subject) throw new Error("That is this subject. Choose another one.");
    await mergeSubjects(subject, into);
  });
}

/** Declining the offer to merge leads back here, with the name as it was `typed`. */
export async function askToRename(subject, typed = subject) {
  const words = { title: "Rename the subject", label: "New name", verb: "Rename", name: typed };
  let clash = null;
  const isAnswered = await askAbout(subject, words, async (name) => {
    const other = await existingSubject(name);
    if (other === null || other === subject) await renameSubject(subject, name);
    else clash = { name, other };
  });
  if (!isAnswered || !clash) return isAnswered;
  if (currentPlace().subject !== subject) return false;
  return (await offerToMerge(subject, clash)) || askToRename(subject, clash.name);
}

/** Two people may well be José and Jose, so only the very same name is out of the question. */
function offerToMerge(subject, { name, other }) {
  const words = {
    title: "Merge the two subjects?",
    text: `There is a subject called ${mention(other)} already. If that is the same person, ` +
      `merging gives it the faces of ${mention(subject)}.`,
  };
  const merge = { verb: "Merge", act: () => mergeSubjects(subject, other) };
  const rename = { verb: "Only rename", act: () => renameSubject(subject, name) };
  return askWhich(words, merge, name === other ? null : rename);
}

suggestNames(nameField, (name) => name === askedAbout);
