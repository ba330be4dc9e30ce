// Giving the face in an answer a name: it is enrolled, and what made the answer wrong is put right.

import { announce, inSteps, moveFace, requireFaces } from "./changes.js";
import { reasonFor } from "./failures.js";
import { askWhichToMove } from "./misfiled.js";
import { existingSubject } from "./names.js";
import { tell } from "./notices.js";
import { isPoor, POOR_ENROLLED } from "./quality.js";
import * as server from "./server.js";
import { counted, mention } from "./wording.js";

/** `face` is from the answer for `file`. All that this changes is undone together. */
export async function nameFace(name, file, face) {
  const existing = await existingSubject(name);
  const subject = existing ?? name;
  const own = await store(subject, await bodyOf(file, face.box));
  const misfiled = own.holder && own.holder !== subject ? [{ id: own.id, from: own.holder }] : [];
  if (face.subject !== null && face.subject !== subject) {
    const terms = face.code.filter((term) => term.subject === face.subject && term.face !== own.id);
    const ids = await askWhichToMove(terms.map((term) => term.face), face.subject, subject);
    misfiled.push(...ids.map((id) => ({ id, from: face.subject })));
  }
  const { moved, failure } = await move(misfiled, subject);
  const added = own.holder ? [] : [own];
  if (!added.length && !moved.length) {
    if (failure) throw failure;
    return tell(`${mention(subject)} has this picture already.`);
  }
  const sources = [...new Set(moved.map(({ from }) => from))];
  const from = sources.map(mention).join(" and ");
  const sentences = [
    added.length && `Enrolled as ${mention(subject)}.`,
    added.some(isPoor) && POOR_ENROLLED,
    moved.length && `Moved ${counted(moved.length, "face")} from ${from} to ${mention(subject)}.`,
    failure && `Not all were moved. ${failure.message}`,
  ];
  const undo = inSteps(
    () => requireFaces([...added, ...moved], subject),
    ...moved.map(({ id, from }) => () => moveFace(id, from)),
    ...added.map(({ id }) => () => server.removeFace(id)),
    () => existing === null && server.withdraw([], [subject]),
  );
  await announce(sentences.filter(Boolean).join(" "), undo);
}

/** Enrol the picture unless the gallery has it. Gives its id, and the `holder` who had it or null. */
async function store(subject, body) {
  let result = await enrol("page/faces", subject, body);
  let holder = subject;
  if (result.error?.code === "other_subject") {
    holder = result.other;
    result = await enrol("v1/faces", holder, body); // The same picture gives the same id.
  }
  if (result.error) throw new Error(reasonFor(result));
  return { ...result, holder: result.is_new && holder === subject ? null : holder };
}

/** What is done stays done if a request fails, so that it can be told and undone. */
async function move(faces, subject) {
  const moved = [];
  try {
    for (const face of faces) {
      await moveFace(face.id, subject);
      moved.push(face);
    }
    // A subject that is left as only a name goes. Moving a face to it brings it back.
    if (moved.length) await server.withdraw([], moved.map(({ from }) => from));
    return { moved };
  } catch (failure) {
    return { moved, failure };
  }
}

async function enrol(path, subject, body) {
  const reply = await server.json("POST", path, { query: { subject }, body }).catch((error) => {
    if (error.problem?.results) return error.problem; // The image failed by itself.
    throw error;
  });
  return reply.results[0];
}

/** Only JSON can say which face of an image is meant, by its box. */
async function bodyOf(file, box) {
  const [image, reader] = [await file.read(), new FileReader()];
  const data = await new Promise((resolve, reject) => {
    reader.onload = () => resolve(reader.result);
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(image);
  });
  return server.jsonBody({ images: [{ name: file.path.at(-1), data, box }] });
}
