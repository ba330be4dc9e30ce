// Before files are enrolled, the user sees who the server takes them for, and may correct it.

import { examine, whileLooking } from "./drop.js";
import { enrol } from "./enrolment.js";
import { isLoose } from "./files.js";
import { gallery } from "./gallery.js";
import { currentKind, judgeKind } from "./kind.js";
import { existingSubject, suggestNames } from "./names.js";
import { copy, find } from "./parts.js";
import { identifyDrop } from "./probes.js";
import { counted, mention, number, sentence } from "./wording.js";

const EXAMPLES = 4;
const LISTED = 200;
const TITLES = {
  folder: () => "A folder for each subject",
  inner_folder: () => "The innermost folders are the subjects",
  name: () => "Each file is named for its subject",
  list: ({ source }) => `As listed in ${mention(source)}`,
  export: () => "As in the exported gallery, without its settings and notes",
  one: () => "All show one subject",
};
const LOOKS = { photo: "whole photos", crops: "face crops" };

const view = find("plan");

/** `subject` is the one that the user means to add to, if any. */
export async function planEnrolment(files, subject = null) {
  const drop = await whileLooking((signal) => examineWithKind(files, signal));
  if (!drop) return;
  const isPlain = drop.layouts[0]?.by === "one" && !drop.leftOut.length && !drop.clutter;
  if (subject !== null && isPlain && !drop.look && drop.pictures.every(isLoose)) {
    await enrol([{ name: subject, files: drop.pictures, is_enrolled: true }]);
  } else {
    show(drop, subject);
  }
}

/** The kind is in question if the gallery is empty, or holds a few crops and now gets many photos. */
async function examineWithKind(files, signal) {
  const [drop] = await Promise.all([examine(files, signal), gallery.refresh()]);
  const { faces } = gallery.info;
  if (faces && (currentKind() === "photo" || faces >= drop.pictures.length)) return drop;
  const look = await judgeKind(drop.sample, signal);
  if (look && drop.layouts[0].holds in LOOKS) look.kind = drop.layouts[0].holds;
  return faces && look?.kind !== "photo" ? drop : { ...drop, look };
}

function show(drop, subject) {
  const { pictures, layouts, doubt } = drop;
  const chosen = () => layouts[view.choices.querySelector(":checked")?.value];
  view.title.textContent = pictures.length
    ? `Enrol ${counted(pictures.length, "image")}`
    : "There are no pictures in that";
  view.doubt.textContent = doubt ?? "";
  view.error.textContent = "";
  view.choices.replaceChildren(...layouts.map((layout, place) => choiceOf(layout, place, doubt)));
  view.layouts.hidden = layouts.length < 2 && !doubt;
  view.name.value = subject ?? layouts.find(({ by }) => by === "one")?.groups[0].name ?? "";
  view.respell.checked = true;
  view.identify.hidden = view.confirm.hidden = !pictures.length;
  view.omitted.open = !pictures.length;
  view.cancel.textContent = pictures.length ? "Cancel" : "Close";
  showKinds(drop.look);
  showLayout(drop, chosen());
  view.choices.onchange = () => showLayout(drop, chosen());
  view.form.onsubmit = (event) => {
    event.preventDefault();
    carryOut(drop, chosen());
  };
  view.identify.onclick = () => {
    view.root.close();
    identifyDrop(drop);
  };
  view.root.showModal();
  // On a phone, scrolling to the button would hide the choices that it confirms.
  if (chosen()) (view.naming.hidden ? view.confirm : view.name).focus({ preventScroll: true });
}

const someOf = (texts) =>
  `${texts.slice(0, EXAMPLES).join(", ")}${texts.length > EXAMPLES ? ", …" : ""}`;

/** If the server has a doubt, no layout is chosen until the user chooses one. */
function choiceOf(layout, place, doubt) {
  const names = layout.groups.map(({ name }) => mention(name));
  const examples = layout.by === "one" ? "" : `${counted(names.length, "subject")}: ${someOf(names)}`;
  const { root, radio } = copy("layout-choice", { title: TITLES[layout.by](layout), examples });
  Object.assign(radio, { value: place, checked: !place && !doubt });
  return root;
}

function showLayout({ leftOut, clutter }, layout) {
  const isOne = layout?.by === "one";
  view.naming.hidden = view.name.disabled = !isOne;
  const respelled = isOne ? [] : (layout?.groups.filter((group) => group.same_as) ?? []);
  view.respelling.hidden = !respelled.length;
  view.spellings.textContent = someOf(
    respelled.map((group) => `${mention(group.name)} as ${mention(group.same_as)}`),
  );

  const all = [...(layout?.left_out ?? []), ...leftOut];
  const rows = all.slice(0, LISTED).map(({ name, reason }) => ({ name, reason: sentence(reason) }));
  if (all.length > LISTED) rows.push({ name: `${number(all.length - LISTED)} more` });
  if (clutter) rows.push({ name: counted(clutter, "hidden or system file") });
  view.omitted.hidden = !rows.length;
  view.omissions.textContent = `${counted(all.length + clutter, "file")} left out`;
  view.reasons.replaceChildren(...rows.map((row) => copy("failure", row).root));
}

/** The kind that the gallery has without a word from the page; null if the first request decides. */
const settledKind = (look) => (gallery.info.faces ? currentKind() : look.asked);

function showKinds(look) {
  view.kinds.hidden = view.kinds.disabled = !look;
  if (!look) return;
  const settled = settledKind(look);
  const remarks = [`These look like ${LOOKS[look.kind]}.`];
  if (gallery.info.faces) {
    remarks.push("The gallery holds face crops, so it may refuse them or name them badly.");
  } else if (settled && settled !== look.kind) {
    remarks.push(`The gallery was made for ${LOOKS[settled]}.`);
  }
  if (look.lacks_network) {
    remarks.push("Whoever runs the server must first install the models that photos need.");
  }
  view.look.textContent = remarks.join(" ");
  view.photo.disabled = look.lacks_network;
  const likeliest = gallery.info.faces ? null : (settled ?? look.kind);
  for (const radio of [view.photo, view.crops]) {
    radio.checked = radio.value === likeliest && !radio.disabled;
  }
}

async function carryOut({ look }, layout) {
  const { onsubmit } = view.form;
  let groups;
  try {
    groups = await groupsOf(layout);
  } catch (error) {
    view.error.textContent = error.message;
    return;
  }
  if (!view.root.open || view.form.onsubmit !== onsubmit) return; // It was cancelled, or sent twice.
  view.root.close();
  const kind = view.kinds.querySelector(":checked")?.value;
  await enrol(groups, look && kind !== settledKind(look) ? kind : null);
}

async function groupsOf({ by, groups }) {
  if (by === "one") {
    const known = await existingSubject(view.name.value);
    return [{ ...groups[0], name: known ?? view.name.value.trim(), is_enrolled: known !== null }];
  }
  // If the other spelling is new too, a group of its own says so.
  const respelled = (group) => ({ ...group, name: group.same_as, is_enrolled: true });
  return groups.map((group) => (group.same_as && view.respell.checked ? respelled(group) : group));
}

suggestNames(view.name);
view.cancel.addEventListener("click", () => view.root.close());
