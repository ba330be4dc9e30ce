// The people whose faces Review has in one of its lists: the strangers, or the subjects.

import { overview } from "./overview.js";
import { Pager } from "./pager.js";
import { copy, find, writeName } from "./parts.js";
import { reviewPlace } from "./places.js";
import { json } from "./server.js";
import { likeness, portrait } from "./thumbnails.js";
import { counted } from "./wording.js";

const PAGE = 60;
const MOST_AT_ONCE = 1000;
const view = find("queue");
const pager = new Pager(view);
const entryOfRow = new WeakMap();
let shownList = null;
let marked = null;

/** Those that are loaded, in order, as `{who, count}`. `who` is a name, or a stranger's id. */
export const entries = () => [...view.list.children].map((row) => entryOfRow.get(row));

export const entryOf = (who) => entries().find((entry) => entry.who === who);

/** How many faces someone has, or undefined if they may be in the part that is not loaded. */
export const countOf = (who) => entryOf(who)?.count ?? (view.more.hidden ? 0 : undefined);

export const isInUse = () => view.root.matches(":hover, :has(:focus-visible)");

/** Load a list's people, or load them again as far as the user had come. Not every list has any. */
export async function show(list) {
  if (list !== shownList) pager.clear();
  shownList = list;
  const reached = Math.min(Math.max(view.list.childElementCount, PAGE), MOST_AT_ONCE);
  if (list === "strangers") {
    await pager.show(async (after) => {
      const query = { after, limit: after ? PAGE : reached };
      const { strangers, next } = await json("GET", "v1/strangers", { query });
      const rows = strangers.map(strangerEntry).map(rowOf);
      // A group that has shrunk since the last page was loaded comes up again.
      return { items: after ? rows.filter((row) => !row.isConnected) : rows, next };
    });
  } else {
    await pager.showArray(subjectEntries(list), rowOf, PAGE, reached);
  }
}

/** Mark the entry whose faces are shown, and bring it into view without moving the page. */
export function mark(who) {
  marked = who;
  for (const row of view.list.children) {
    const isMarked = entryOfRow.get(row).who === who;
    row.firstElementChild.ariaCurrent = isMarked ? "true" : null;
    if (isMarked) reveal(row.getBoundingClientRect(), view.root.getBoundingClientRect());
  }
}

function reveal(row, frame) {
  const beyond = (start, end) => Math.min(row[start] - frame[start], Math.max(row[end] - frame[end], 0));
  view.root.scrollBy(beyond("left", "right"), beyond("top", "bottom"));
}

function strangerEntry({ id, sightings, first, last, cover }) {
  const years = new Set([first, last].filter(Boolean).map((time) => time.slice(0, 4)));
  return { who: id, count: sightings, years: [...years].join("–"), cover };
}

function subjectEntries(state) {
  const all = [...overview.subjects].map(([who, counts]) => ({ who, count: counts[state] }));
  const byName = (a, b) => a.who.localeCompare(b.who);
  const byCount = (a, b) => b.count - a.count || byName(a, b);
  return all.filter(({ count }) => count).sort(state === "suggested" ? byCount : byName);
}

/** A row that is there already is used again, so that the focus and the picture stay. */
function rowOf(entry) {
  const href = reviewPlace(shownList, entry.who);
  const row = document.getElementById(href) ?? newRow(entry, href);
  const [title, detail] = row.querySelectorAll("bdi, .muted");
  writeName(title, entry.cover ? counted(entry.count, "face") : entry.who);
  detail.textContent = entry.cover ? entry.years : counted(entry.count, "face");
  entryOfRow.set(row, entry);
  return row;
}

function newRow({ who, cover }, href) {
  const { root, link } = copy("queue-row");
  root.id = link.href = href;
  link.ariaCurrent = who === marked ? "true" : null;
  link.prepend(cover ? portrait(cover) : likeness(who));
  return root;
}
