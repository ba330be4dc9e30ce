// Choosing whose photos to see, and of which years. The choice is kept in the page's address.

import { existingSubject, suggestNames } from "./names.js";
import { warn } from "./notices.js";
import { overview } from "./overview.js";
import { copy, find, writeName } from "./parts.js";
import { currentPlace, photosPlace } from "./places.js";
import { likeness } from "./thumbnails.js";
import { mention } from "./wording.js";

const OFFERED = 40; // The others are found by name.
const view = find("photo-filters");
let buttons = new Map(); // By subject, and kept so that the focus and the pictures stay.

const change = (fields) => location.assign(photosPlace({ ...currentPlace(), ...fields }));

export function showFilters({ people, since, until }) {
  showPeople(people);
  const years = [...new Set([...overview.years.map(String), since, until])].filter(Boolean).sort();
  const optionsOf = (some) => some.map((year) => new Option(year, year));
  view.since.replaceChildren(new Option("Any year", ""), ...optionsOf(years));
  view.until.replaceChildren(...optionsOf(years.filter((year) => year >= since)));
  view.since.value = since ?? "";
  view.until.value = until ?? "";
  view.since.hidden = !years.length;
  view.range.hidden = !since;
  view.reset.hidden = !since && !people.length;
}

/** Those who are seen most come first, after any who were chosen by name. */
function showPeople(chosen) {
  const seen = ([, { confirmed, suggested }]) => confirmed + suggested;
  const ranked = [...overview.subjects].sort((a, b) => seen(b) - seen(a));
  const offered = ranked.slice(0, OFFERED).map(([name]) => name);
  const names = [...chosen.filter((name) => !offered.includes(name)), ...offered];
  const isSame = JSON.stringify(names) === JSON.stringify([...buttons.keys()]);
  buttons = new Map(names.map((name) => [name, buttons.get(name) ?? buttonOf(name)]));
  for (const [name, button] of buttons) button.ariaPressed = String(chosen.includes(name));
  if (!isSame) view.people.replaceChildren(...buttons.values());
  view.people.hidden = view.form.hidden = !names.length;
}

function buttonOf(name) {
  const { root, name: caption } = copy("person-filter");
  writeName(caption, name);
  root.title = root.ariaLabel = name;
  root.prepend(likeness(name));
  root.addEventListener("click", () => {
    const { people } = currentPlace();
    change({ people: people.includes(name) ? people.filter((each) => each !== name) : [...people, name] });
  });
  return root;
}

async function addByName(event) {
  event.preventDefault();
  const text = view.name.value.trim();
  const subject = await existingSubject(text);
  if (subject === null) return text && warn(`There is no subject called ${mention(text)}.`);
  view.name.value = "";
  change({ people: [...new Set([...currentPlace().people, subject])] });
}

suggestNames(view.name, (name) => currentPlace().people?.includes(name));
view.form.addEventListener("submit", addByName);
// Taking a suggestion is the whole answer here. It comes as an event that the user did not make.
view.name.addEventListener("input", ({ isTrusted }) => isTrusted || view.form.requestSubmit());
view.since.addEventListener("change", () => change({ since: view.since.value, until: view.since.value }));
view.until.addEventListener("change", () => change({ until: view.until.value }));
view.reset.addEventListener("click", () => location.assign(photosPlace()));
