// Starts the page of a server with several galleries, which lists, creates and deletes them.

import { manageKeys } from "./gallery-keys.js";
import { forgetKey, lendKey } from "./key.js";
import { tell, warnOfFailures } from "./notices.js";
import { copy, find } from "./parts.js";
import { confirmRemoval } from "./question.js";
import * as server from "./server.js";
import { counted, sentence } from "./wording.js";

const PAGE = 100;
const [masthead, trouble] = [find("masthead"), find("trouble")];
const [view, creation] = [find("galleries"), find("creation")];
let state;
let next = null;

function rowOf({ name, subjects, faces, features, error }) {
  const about = error
    ? sentence(`it cannot be read: ${error.message}`)
    : `${counted(subjects, "subject")} · ${counted(faces, "face")} · ${features}`;
  const row = copy("gallery-row", { name, about });
  row.about.classList.toggle("error", Boolean(error));
  row.name.href = `galleries/${name}/`;
  row.name.addEventListener("click", () => lendKey(row.name.pathname));
  row.keys.ariaLabel = `Keys of ${name}`;
  row.keys.addEventListener("click", () => manageKeys(name, state.has_key));
  row.remove.ariaLabel = `Delete ${name}`;
  row.remove.addEventListener("click", () => remove(name));
  return row.root;
}

/** Show the list anew, or add the page that comes `after` a name. */
async function show(after = null) {
  const limit = after ? PAGE : Math.min(Math.max(PAGE, view.list.childElementCount), 10_000);
  const page = await server.galleries(after, limit);
  if (after && after !== next) return; // Another click has added it.
  view.list[after ? "append" : "replaceChildren"](...page.galleries.map(rowOf));
  next = page.next;
  view.more.hidden = !next;
  view.empty.hidden = view.list.childElementCount > 0;
}

async function remove(name) {
  const text = "All of its subjects, faces and keys are erased with it. This cannot be undone.";
  const words = { title: "Delete this gallery?", about: name, text };
  if (!(await confirmRemoval(words, () => server.deleteGallery(name)))) return;
  await show();
  view.title.focus();
  tell(`Deleted ${name}.`);
}

async function create(event) {
  event.preventDefault();
  const name = creation.name.value.trim();
  try {
    await server.createGallery(name, creation.form.elements.features.value);
  } catch (error) {
    creation.error.textContent = error.message;
    return;
  }
  creation.root.close();
  await show();
  tell(`Created ${name}.`);
}

async function start() {
  try {
    state = await server.state();
    await show();
  } catch (error) {
    trouble.message.textContent = error.message;
    trouble.root.hidden = false;
    return;
  }
  document.body.classList.toggle("read-only", !state.may_write);
  masthead.forget.hidden = !state.has_key;
  trouble.root.hidden = true;
  view.root.hidden = false;
}

view.create.addEventListener("click", () => {
  creation.form.reset();
  creation.error.textContent = "";
  creation.root.showModal();
});
creation.form.addEventListener("submit", create);
creation.cancel.addEventListener("click", () => creation.root.close());
view.more.addEventListener("click", () => show(next));
masthead.forget.addEventListener("click", forgetKey);
trouble.retry.addEventListener("click", start);
warnOfFailures();
start();
