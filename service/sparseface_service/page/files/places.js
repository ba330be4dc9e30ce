// Where the user is. It is kept in the fragment, so Back works and a subject has an address.

import { isDay } from "./days.js";

export const IDENTIFY = "#";
export const SUBJECTS = "#view=subjects";

const addressOf = (fields) => `#${new URLSearchParams(fields.filter(([, value]) => value))}`;

export const placeOf = (subject) => addressOf([["subject", subject]]);

/** `who` is a subject's name or a stranger's id, as the list requires. */
export const reviewPlace = (list, who) => addressOf([["view", "review"], ["list", list], ["who", who]]);

export function photosPlace({ people = [], since, until } = {}) {
  const chosen = people.map((name) => ["who", name]);
  return addressOf([["view", "photos"], ...chosen, ["since", since], ["until", until]]);
}

/** With no `day` it is today. `of` is the photo of a visit, to see all the visits of that person. */
export function visitsPlace({ day, camera, person, state, of } = {}) {
  return addressOf(Object.entries({ view: "visits", day, camera, who: person, state, of }));
}

export function currentPlace() {
  const fields = new URLSearchParams(location.hash.slice(1));
  const [subject, view] = [fields.get("subject"), fields.get("view")];
  if (subject) return { view: "subject", subject };
  if (view === "review") return { view, list: fields.get("list"), who: fields.get("who") };
  if (view === "photos") {
    const [since, until] = [fields.get("since"), fields.get("until")];
    return { view, people: fields.getAll("who"), since, until };
  }
  if (view === "visits") {
    const { day, camera, who, state, of } = Object.fromEntries([...fields].filter(([, value]) => value));
    return { view, day: isDay(day) ? day : null, camera, person: who, state, of };
  }
  return { view: ["subjects", "suspects"].includes(view) ? view : "identify" };
}
