// The lists of Visits: those of a day, or all of one person's.
//
// A list has a `first` page of `{items, next}`, and `load(next)` for the others. It has a `day`, or
// else the `visit` whose person it is of. If there is no such list, `trouble` says why.

import { listCameras } from "./cameras.js";
import { periodOf } from "./days.js";
import { pagesOf, photoWith } from "./sightings.js";

export const PAGE = 200;
const NOTHING = { items: [], next: null };
const GONE = "That visit has expired, or has been forgotten.";

const visitsWith = (query, limit) => pagesOf(query, limit, "page/visits");

export async function hasCamerasOrVisits() {
  return (await listCameras()).length > 0 || (await visitsWith({}, 1)(null)).items.length > 0;
}

/** The list at a place, with up to `limit` visits in its first page. */
export async function listAt({ camera, person: subject, state, of }, day, limit = PAGE) {
  const pages = async (query) => ({ first: await visitsWith(query, limit)(null), load: visitsWith(query) });
  try {
    if (!of) return { day, ...(await pages({ ...periodOf(day), source: camera, subject, state })) };
    // The address names a visit, since a stranger's id does not outlast naming or its undoing.
    const [visit] = (await photoWith(of)).sightings;
    if (!visit) return { first: NOTHING, trouble: GONE };
    if (!visit.subject && !visit.stranger) return { visit, first: { items: [visit], next: null } };
    return { visit, ...(await pages({ subject: visit.subject, stranger: visit.stranger })) };
  } catch (error) {
    if (![404, 422].includes(error.status)) throw error;
    const trouble = error.problem.code === "photo_not_found" ? GONE : error.message;
    return { day: of ? undefined : day, first: NOTHING, trouble };
  }
}
