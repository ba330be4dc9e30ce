// Choosing the day, the camera and the person of the visits. The choice is kept in the page's address.

import { cameraNames } from "./cameras.js";
import { dayAfter, today } from "./days.js";
import { overview } from "./overview.js";
import { find } from "./parts.js";
import { currentPlace, visitsPlace } from "./places.js";

const view = find("visit-filters");
const sources = new Set(); // Frigate's cameras, and any that are gone, are known only by their visits.
let shownDay = null;

const change = (fields) => location.assign(visitsPlace({ ...currentPlace(), ...fields }));

/** Today has no date in the address, which so stays right after midnight. */
const goTo = (day) => change({ day: day < today() ? day : null });

const inOrder = (names) => [...new Set(names)].filter(Boolean).sort((a, b) => a.localeCompare(b));

export function showVisitFilters({ camera, person: subject, state }, day, visits) {
  for (const { source } of visits) sources.add(source);
  if (day !== shownDay) view.day.value = shownDay = day;
  if (view.day.max !== today()) view.day.max = today();
  view.later.ariaDisabled = view.today.ariaDisabled = String(day >= today());
  const cameras = inOrder([...cameraNames(), ...sources, camera]).map((name) => [name, name]);
  offer(view.camera, [["All cameras", ""], ...cameras], camera ?? "");
  const subjects = inOrder([...overview.subjects.keys(), subject]).map((name) => [name, `subject:${name}`]);
  const people = [["Everyone", ""], ["Unknown", "unknown"], ["Ignored", "ignored"], ...subjects];
  offer(view.person, people, subject ? `subject:${subject}` : (state ?? ""));
}

/** A list that is as it should be is not touched, since the user may have it open. */
function offer(select, options, value) {
  const isSame = options.length === select.length && options.every(([, each], i) => each === select[i].value);
  if (!isSame) select.replaceChildren(...options.map((option) => new Option(...option)));
  if (select.value !== value) select.value = value;
}

view.earlier.addEventListener("click", () => goTo(dayAfter(shownDay, -1)));
view.later.addEventListener("click", () => goTo(dayAfter(shownDay, 1)));
view.today.addEventListener("click", () => goTo(today()));
view.day.addEventListener("change", () => view.day.validity.valid && goTo(view.day.value));
view.day.addEventListener("blur", () => view.day.validity.valid || (view.day.value = shownDay));
view.camera.addEventListener("change", () => change({ camera: view.camera.value }));
view.person.addEventListener("change", () => {
  const [, person, state] = view.person.value.match(/^subject:(.*)|(.*)/s);
  change({ person, state });
});
