// Enrolling many files, with progress, a way to stop, and a list of those that were poor or not taken.

import { inBatches } from "./batches.js";
import { failed, reasonFor } from "./failures.js";
import { nameOf } from "./files.js";
import { gallery } from "./gallery.js";
import { tell } from "./notices.js";
import { copy, find } from "./parts.js";
import { isPoor, POOR_ENROLLED } from "./quality.js";
import * as server from "./server.js";
import { counted, number } from "./wording.js";

const LISTED = 500;
const view = find("enrolment");
let isStopped = false;

const askBeforeLeaving = (event) => event.preventDefault();

/** `groups` maps subjects to their files. Those of null are reported, and not sent. */
export async function enrol(groups) {
  const total = [...groups.values()].reduce((sum, files) => sum + files.length, 0);
  const [faces, subjects] = [new Set(), new Set()]; // The same picture twice is one face.
  let [sent, failures, poor] = [0, 0, 0];
  const showProgress = () => {
    Object.assign(view.progress, { max: total, value: sent });
    const left = failures ? `; ${number(failures)} not taken` : "";
    const weak = poor ? `; ${number(poor)} poor` : "";
    view.count.textContent = `${number(sent)} of ${counted(total, "image")}${left}${weak}`;
  };
  const list = (file, reason) => {
    if (failures + poor > LISTED) return;
    view.failures.append(copy("failure", { name: nameOf(file), reason }).root);
  };

  open();
  showProgress();
  try {
    for await (const [subject, pairs] of outcomesOf(groups)) {
      for (const [file, result] of pairs) {
        if (result.error) {
          failures += 1;
          list(file, reasonFor(result));
          continue;
        }
        faces.add(result.id);
        subjects.add(subject);
        if (isPoor(result)) {
          poor += 1;
          list(file, `Enrolled. ${POOR_ENROLLED}`);
        }
      }
      sent += pairs.length;
      showProgress();
      if (isStopped) break;
    }
  } catch (error) {
    view.error.textContent = `${error.message} Enrolling the same files again is safe.`;
  }
  const outcome = faces.size
    ? `Enrolled ${counted(faces.size, "face")} of ${counted(subjects.size, "subject")}`
    : "Nothing was enrolled";
  finish(outcome, sent === total && !failures && !poor);
  await gallery.refresh();
}

async function* outcomesOf(groups) {
  for (const [subject, files] of groups) {
    if (subject === null) {
      yield [subject, files.map((file) => [file, failed("it is in no subject’s folder")])];
      continue;
    }
    for await (const pairs of inBatches(files, (images) => send(subject, images))) {
      yield [subject, pairs];
    }
  }
}

/** A name that the server refuses is no reason to give up on the other subjects. */
const send = (subject, images) =>
  server.enrol(subject, images).catch((error) => {
    if (error.status !== 422) throw error;
    return images.map(() => failed(error.message));
  });

function open() {
  isStopped = false;
  view.title.textContent = "Enrolling…";
  view.error.textContent = "";
  view.failures.replaceChildren();
  view.close.textContent = "Stop";
  view.close.onclick = view.root.oncancel = (event) => {
    event.preventDefault();
    isStopped = true;
    view.title.textContent = "Stopping…";
  };
  addEventListener("beforeunload", askBeforeLeaving);
  view.root.showModal();
}

function finish(outcome, isFlawless) {
  removeEventListener("beforeunload", askBeforeLeaving);
  view.title.textContent = outcome;
  view.close.textContent = "Close";
  view.close.onclick = view.root.oncancel = () => view.root.close();
  if (isFlawless) view.root.close();
  if (!view.root.open) tell(`${outcome}.`); // A second Escape closes it, whatever the page says.
}
