// One suspect, beside the faces that it is compared with, and the buttons that mend it.

import { mergeSubjects, moveFaces } from "./changes.js";
import { askToMoveFace, askToRemoveFace } from "./corrections.js";
import { gallery } from "./gallery.js";
import { existingSubject } from "./names.js";
import { copy, writeName } from "./parts.js";
import { placeOf } from "./places.js";
import * as server from "./server.js";
import { thumbnail } from "./thumbnails.js";
import { confidence, counted, mention } from "./wording.js";

const COMPARED = 4;
const fillers = new WeakMap();
const facesBySubject = new Map(); // Promises, for as long as the gallery stays the same.

// A row asks for its subjects' faces only as it nears the screen. There may be hundreds of rows.
const observer = new IntersectionObserver(
  (entries) => {
    for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
      observer.unobserve(target);
      fillers.get(target)().catch(() => {}); // Whatever the user does next reports the cause.
    }
  },
  { rootMargin: "600px" },
);

/** The gallery has changed, so these rows may show faces that have been moved or deleted. */
export function updateRows(rows) {
  facesBySubject.clear();
  for (const row of rows) observer.observe(row);
}

function facesOf(subject) {
  if (!facesBySubject.has(subject)) {
    const asking = server.faces(subject);
    facesBySubject.set(subject, asking);
    asking.catch(() => facesBySubject.delete(subject));
  }
  return facesBySubject.get(subject);
}

function claimOf({ reason, subject, other }) {
  if (reason === "same_person") return `${mention(subject)} and ${mention(other)} look like one person`;
  if (reason === "misfiled") return `A face of ${mention(subject)} looks like ${mention(other)}`;
  return `A face of ${mention(subject)} is unlike the others`;
}

/** `list` has `isSuspect(id)`, and `mend(change, settles)`, which a button's change goes through. */
export function suspectRow(suspect, list) {
  const { face: id, subject, other } = suspect;
  const row = copy("suspect", {
    claim: claimOf(suspect),
    confidence: `Confidence ${confidence(suspect.confidence)}`,
  });
  const face = { id, subject, name: "" }; // Its name comes with its subject's faces.
  const groups = [subject, other].filter((name) => name !== null).map(groupOf);
  row.root.ariaLabel = claimOf(suspect);
  row.root.dataset.reason = suspect.reason;
  row.evidence.append(...groups.map(({ root }) => root));
  if (id) row.doubted.append(figureOf(face));
  else row.doubt.remove();
  row.actions.append(...buttonsOf(suspect, face, list.mend));

  fillers.set(row.root, async () => {
    const found = await Promise.all(groups.map((group) => facesOf(group.subject)));
    groups.forEach((group, place) => fillGroup(group, found[place], id, list.isSuspect));
    face.name = found[0].find((each) => each.id === id)?.name ?? face.name;
    if (id) caption(row.doubted.firstElementChild, face.name);
  });
  observer.observe(row.root);
  return row.root;
}

function groupOf(subject) {
  const group = copy("compared-subject");
  writeName(group.name, subject);
  Object.assign(group.link, { href: placeOf(subject), title: subject });
  return { ...group, subject };
}

/** A face that is itself in doubt is a poor witness, so those come last. */
function fillGroup(group, faces, doubted, isSuspect) {
  const others = faces.filter(({ id }) => id !== doubted);
  const first = others.slice(0, 10 * COMPARED).sort((a, b) => isSuspect(a.id) - isSuspect(b.id));
  const shown = new Map([...group.faces.children].map((figure) => [figure.dataset.id, figure]));
  const figures = first.slice(0, COMPARED).map((face) => shown.get(face.id) ?? figureOf(face));
  group.faces.replaceChildren(...figures);
  const noun = others.length < faces.length ? "other face" : "face";
  group.count.textContent = counted(others.length, noun);
}

function figureOf({ id, name }) {
  const { root } = copy("compared-face");
  root.dataset.id = id;
  root.prepend(thumbnail(id));
  caption(root, name);
  return root;
}

function caption(figure, name) {
  figure.title = name;
  figure.lastElementChild.textContent = name.split("/").at(-1);
}

function buttonsOf({ reason, subject, other }, face, mend) {
  let isBusy = false;
  const button = (text, look, change, settles) => {
    const { root } = copy("mending", { text });
    root.className = look;
    root.addEventListener("click", async ({ detail }) => {
      // By the second half of a double click, the next row's button may be under the pointer.
      if (isBusy || detail > 1) return;
      isBusy = true;
      await mend(change, settles).finally(() => (isBusy = false));
    });
    return root;
  };
  const merging = (from, into, look) =>
    button(`Merge into ${mention(into)}`, look, () => mergeSubjects(from, into), (each) =>
      [each.subject, each.other].includes(from));
  if (reason === "same_person") {
    return [merging(subject, other, "primary"), merging(other, subject, "")];
  }

  const isThis = (each) => each.face === face.id && each.subject === subject;
  const always = [
    button(other ? "Move elsewhere" : "Move", "", () => askToMoveFace(face), isThis),
    button("Delete", "warning", () => askToRemoveFace(face), isThis),
  ];
  if (!other) return always;
  return [button(`Move to ${mention(other)}`, "primary", () => moveTo(other, face), isThis), ...always];
}

/** The list may be older than the gallery, and a move to a subject that is gone would make it anew. */
async function moveTo(subject, face) {
  if ((await existingSubject(subject)) === subject) return moveFaces([face.id], subject);
  await gallery.refresh();
  throw new server.ServerError(`${mention(subject)} is no longer in the gallery.`, 404);
}
