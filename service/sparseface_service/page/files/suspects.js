// The view of suspects: the faces and subjects that the server thinks are filed wrongly.

import { gallery } from "./gallery.js";
import { Pager } from "./pager.js";
import { find } from "./parts.js";
import { currentPlace } from "./places.js";
import { json } from "./server.js";
import { suspectRow, updateRows } from "./suspect.js";
import { counted, number } from "./wording.js";

const PAGE = 20;
const view = find("suspects");
const pager = new Pager(view);
const filters = [...view.filters.children];
const rows = new Map(); // By key, and kept over a change so that the focus and the pictures stay.
const ranks = new Map(); // By key. While the user works down the list, it keeps its order.
let suspects = [];
let shownRevision = null;
let reason = ""; // That of the chosen filter.
let looking = null;

const keyOf = ({ reason, face, subject, other }) =>
  JSON.stringify([reason, face, ...(face ? [subject, other] : [subject, other].sort())]);

/** A search of a large gallery takes seconds. Only one runs at a time, and the rows stay meanwhile. */
export function showSuspects() {
  looking ??= look().finally(() => (looking = null));
  return looking;
}

async function look() {
  while (shownRevision !== gallery.info.revision && currentPlace().view === "suspects") {
    const { revision } = gallery.info;
    view.status.textContent = "Looking for mistakes…";
    view.nothing.hidden = true;
    updateRows(rows.values());
    const reply = await json("GET", "v1/suspects");
    if (revision !== gallery.info.revision) continue; // It may list what has just been mended.
    const rankOf = (suspect) => ranks.get(keyOf(suspect)) ?? ranks.size;
    suspects = reply.suspects.sort((one, other) => rankOf(one) - rankOf(other));
    shownRevision = revision;
    await draw();
  }
}

async function draw(atFirst = view.list.childElementCount) {
  const having = (wanted) => suspects.filter((each) => !wanted || each.reason === wanted);
  if (!having(reason).length) reason = "";
  for (const filter of filters) {
    const { length } = having(filter.value);
    filter.hidden = !length;
    filter.ariaPressed = String(filter.value === reason);
    filter.lastElementChild.textContent = number(length);
  }
  if (shownRevision === gallery.info.revision) {
    view.status.textContent = suspects.length ? counted(suspects.length, "suspect") : "No suspects";
    view.nothing.hidden = suspects.length > 0;
  }
  const keys = new Set(suspects.map(keyOf));
  const gone = [...rows].filter(([key]) => !keys.has(key));
  const heir = heirToFocus(gone.map(([, row]) => row));
  for (const [key] of gone) rows.delete(key);
  await pager.showArray(having(reason), rowOf, PAGE, atFirst);
  heir?.focus({ preventScroll: true });
}

/** If the focus is in a row that goes: the next row that stays, or else the one before. */
function heirToFocus(gone) {
  const shown = [...view.list.children];
  const place = shown.findIndex((row) => row.contains(document.activeElement));
  if (!gone.includes(shown[place])) return null;
  const nearest = [...shown.slice(place), ...shown.slice(0, place).reverse()];
  return nearest.find((row) => !gone.includes(row)) ?? view.title;
}

function rowOf(suspect) {
  const key = keyOf(suspect);
  if (!rows.has(key)) rows.set(key, suspectRow(suspect, { isSuspect, mend }));
  return rows.get(key);
}

const isSuspect = (id) => suspects.some(({ face }) => face === id);

/** If `change()` is made, the suspects that it `settles` go at once, ahead of the next search. */
async function mend(change, settles) {
  for (const key of suspects.map(keyOf)) if (!ranks.has(key)) ranks.set(key, ranks.size);
  if ((await change()) === false) return;
  suspects = suspects.filter((suspect) => !settles(suspect));
  await draw();
}

for (const filter of filters) {
  filter.addEventListener("click", () => {
    reason = filter.value;
    draw(PAGE);
  });
}
addEventListener("hashchange", () => ranks.clear());
