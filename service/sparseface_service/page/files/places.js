// Where the user is. It is kept in the fragment, so Back works and a subject has an address.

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

export function currentPlace() {
  const fields = new URLSearchParams(location.hash.slice(1));
  const [subject, view] = [fields.get("subject"), fields.get("view")];
  if (subject) return { view: "subject", subject };
  if (view === "review") return { view, list: fields.get("list"), who: fields.get("who") };
  if (view === "photos") {
    const [since, until] = [fields.get("since"), fields.get("until")];
    return { view, people: fields.getAll("who"), since, until };
  }
  return { view: ["subjects", "suspects"].includes(view) ? view : "identify" };
}
