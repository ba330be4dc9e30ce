// One visit in the timeline. Its name and its pictures may change while it is shown.

import { clockAt, dayAt } from "./days.js";
import { copy } from "./parts.js";
import { whoIs } from "./sightings.js";
import { portrait, scene } from "./thumbnails.js";
import { confidence, day } from "./wording.js";

const rows = new WeakMap(); // The parts of each row, and what they show.

export function visitRow({ time, source }) {
  const parts = copy("visit-row", { clock: clockAt(time), day: day(dayAt(time)), camera: source });
  rows.set(parts.root, { parts });
  return parts.root;
}

/** Bring a row up to date. Its size stays the same. */
export function describeVisit(root, visit) {
  const [row, facts] = [rows.get(root), JSON.stringify(visit)];
  if (facts === row.facts) return;
  const { parts } = row;
  const state = { confirmed: "Confirmed", suggested: confidence(visit.confidence) }[visit.state];
  root.dataset.state = visit.state;
  parts.who.textContent = whoIs(visit);
  parts.state.textContent = state ? ` · ${state}` : "";
  parts.theirs.hidden = !visit.stranger && !visit.subject;
  const when = [clockAt(visit.time), day(dayAt(visit.time))];
  const recurs = visit.stranger && "seen more than once";
  root.ariaLabel = [whoIs(visit), state, recurs, ...when, visit.source].filter(Boolean).join(", ");
  if (visit.quality !== row.quality) {
    parts.sitter.querySelector(".thumbnail")?.remove();
    parts.sitter.prepend(portrait(visit.id, visit.quality));
    parts.scene.replaceChildren(scene(visit.id, visit.quality));
  }
  Object.assign(row, { facts, quality: visit.quality });
}

/** Whether a click was on the words that lead to all of that person's visits. */
export const isForTheirs = ({ target }) => target.closest(".theirs") !== null;
