// Requests for sightings, and the words for one.

import { json } from "./server.js";
import { day, mention } from "./wording.js";

const PAGE = 200;

/** A function that loads the sightings that fit a query, a page at a time, as a grid wants it. */
export const pagesOf = (query, limit = PAGE, path = "v1/sightings") => async (after) => {
  const page = await json("GET", path, { query: { ...query, after, limit } });
  return { items: page.sightings, next: page.next };
};

/** The ids of all sightings that are confirmed as a subject. */
export async function confirmedAs(subject) {
  const load = pagesOf({ subject, state: "confirmed" }, 10_000);
  let [ids, after] = [[], null];
  do {
    const { items, next } = await load(after);
    [ids, after] = [ids.concat(items.map(({ id }) => id)), next];
  } while (after);
  return ids;
}

export const photoWith = (id, signal) => json("GET", `v1/photos/${id}`, { signal });

export const isVideo = (photo) => photo.sightings.some(({ start }) => start !== null);

/** A visit has its camera as both its source and its name. A scanned photo's name is a path. */
export const isVisit = ({ name, source }) => name === source && !/[/\\]/.test(name);

/** Who a sighting is, in a word or two. A suggestion is a question. */
export function whoIs({ state, subject }) {
  if (subject === null) return state === "ignored" ? "Ignored" : "Unknown";
  return state === "suggested" ? `${mention(subject)}?` : mention(subject);
}

/** The day of a sighting or a photo. */
export const dayOf = ({ time }) => (time ? day(time) : "No date");

export const fileNameOf = ({ name }) => name.split(/[/\\]/).at(-1);
