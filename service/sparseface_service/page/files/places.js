// Where the user is. It is kept in the fragment, so Back works and a subject has an address.

export const IDENTIFY = "#";
export const SUBJECTS = "#view=subjects";

export const placeOf = (subject) => `#${new URLSearchParams({ subject })}`;

export function currentPlace() {
  const fields = new URLSearchParams(location.hash.slice(1));
  const subject = fields.get("subject");
  if (subject) return { view: "subject", subject };
  const view = fields.get("view");
  return { view: ["subjects", "suspects"].includes(view) ? view : "identify" };
}
