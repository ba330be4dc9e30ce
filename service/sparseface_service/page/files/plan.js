// Before files are enrolled, the user sees who the page takes them for, and may correct it.

import { enrol } from "./enrolment.js";
import { identify } from "./feed.js";
import { layoutsOf } from "./layouts.js";
import { copy, find } from "./parts.js";
import { counted, mention } from "./wording.js";

const EXAMPLES = 4;
const view = find("plan");

function examplesOf(groups) {
  const names = [...groups.keys()].filter((name) => name !== null);
  const first = names.slice(0, EXAMPLES).map(mention).join(", ");
  return `${counted(names.length, "subject")}: ${first}${names.length > EXAMPLES ? ", …" : ""}`;
}

export function planEnrolment(files) {
  const layouts = layoutsOf(files);
  let chosen;
  const choose = (layout) => {
    chosen = layout;
    view.naming.hidden = view.name.disabled = Boolean(layout.groups);
  };
  const choices = layouts.map((layout, place) => {
    const examples = layout.groups ? examplesOf(layout.groups) : "";
    const { root, radio } = copy("layout-choice", { title: layout.title, examples });
    radio.checked = place === 0;
    radio.addEventListener("change", () => choose(layout));
    return root;
  });
  choose(layouts[0]);
  view.title.textContent = `Enrol ${counted(files.length, "image")}`;
  view.choices.replaceChildren(...choices);
  view.layouts.hidden = layouts.length === 1;
  view.name.value = layouts.find((layout) => !layout.groups).name;
  view.form.onsubmit = (event) => {
    event.preventDefault();
    view.root.close();
    enrol(chosen.groups ?? new Map([[view.name.value.trim(), files]]));
  };
  view.identify.onclick = () => {
    view.root.close();
    identify(files);
  };
  view.root.showModal();
  (chosen.groups ? view.confirm : view.name).focus();
}

view.cancel.addEventListener("click", () => view.root.close());
