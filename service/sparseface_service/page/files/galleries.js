// Starts the page of a server with several galleries, which lists, creates and deletes them.

import { explain } from "./failures.js";
import { manageKeys } from "./gallery-keys.js";
import { forgetKey, keepKey, lendKey } from "./key.js";
import { tell, warnOfFailures } from "./notices.js";
import { Pager } from "./pager.js";
import { copy, find } from "./parts.js";
import { confirmRemoval } from "./question.js";
import * as server from "./server.js";
import { counted, number } from "./wording.js";

const [PAGE, MOST] = [100, 10_000];
const [masthead, trouble] = [find("masthead"), find("trouble")];
const [view, creation] = [find("galleries"), find("creation")];
const pager = new Pager(view);
let state;
let latest = null; // The listing that was asked for last.

function rowOf({ name, subjects, faces, features, error }) {
  const about = error
    ? `It cannot be read. ${explain(error)}`
    : `${counted(subjects, "subject")} · ${counted(faces, "face")} · ${features}`;
  const row = copy("gallery-row", { name, about });
  row.about.classList.toggle("error", Boolean(error));
  row.name.href = `galleries/${name}/`;
  row.name.addEventListener("click", () => lendKey(row.name.pathname));
  row.keys.ariaLabel = `Keys of ${name}`;
  row.keys.addEventListener("click", () => manageKeys(name, state.has_key));
  row.remove.ariaLabel = `Delete ${name}`;
  row.remove.addEventListener("click", () => remove(name));
  // A row that has not changed is kept, and with it the focus.
  return [...view.list.children].find((old) => old.isEqualNode(row.root)) ?? row.root;
}

const linkTo = (name) => view.list.querySelector(`a[href="galleries/${name}/"]`);

/** List the galleries that match the search, with at least `wanted` of them at first. */
function show(wanted = view.list.childElementCount) {
  const containing = view.search.value.trim();
  const load = async (after) => {
    const limit = after ? PAGE : Math.min(Math.max(PAGE, wanted), MOST);
    const { galleries, next, total } = await server.galleries({ containing, after, limit });
    if (load === latest) showTotal(total, containing);
    return { items: galleries.map(rowOf), next };
  };
  return pager.show((latest = load));
}

function showTotal(total, containing) {
  const galleries = `${number(total)} ${total === 1 ? "gallery" : "galleries"}`;
  view.total.textContent = containing ? `${galleries} found` : galleries;
  view.empty.hidden = total > 0;
  view.empty.textContent = containing ? "No gallery has that in its name." : "There is no gallery yet.";
}

async function remove(name) {
  const text = "All of its subjects, faces and keys are erased with it. This cannot be undone.";
  const words = { title: "Delete this gallery?", about: name, text };
  const isDeleted = await confirmRemoval(words, () => server.deleteGallery(name));
  await show(); // If it failed, someone else may have deleted it.
  if (!isDeleted) return;
  view.title.focus();
  tell(`Deleted ${name}.`);
}

async function create(event) {
  event.preventDefault();
  const name = creation.name.value.trim();
  creation.create.disabled = true;
  try {
    await server.createGallery(name, creation.form.elements.features.value);
  } catch (error) {
    creation.error.textContent = error.message;
    return;
  } finally {
    creation.create.disabled = false;
  }
  creation.root.close();
  tell(`Created ${name}.`);
  await reveal(name);
}

/** Bring a gallery into view: in the whole list if it is on the pages shown, or else by a search. */
async function reveal(name) {
  view.search.value = "";
  await show(view.list.childElementCount + 1);
  if (!linkTo(name)) {
    view.search.value = name;
    await show(MOST);
  }
  linkTo(name)?.focus();
  linkTo(name)?.scrollIntoView({ block: "center" });
}

async function start() {
  try {
    state = await server.state();
    await show();
    keepKey();
    document.body.classList.toggle("read-only", !state.may_write);
    masthead.forget.hidden = !state.has_key;
    trouble.root.hidden = true;
  } catch (error) {
    trouble.message.textContent = error.message;
    trouble.root.hidden = false;
  }
  view.root.hidden = !trouble.root.hidden;
}

view.create.addEventListener("click", () => {
  creation.form.reset();
  creation.error.textContent = "";
  creation.root.showModal();
});
creation.form.addEventListener("submit", create);
creation.cancel.addEventListener("click", () => creation.root.close());
view.search.addEventListener("input", () => show(PAGE));
masthead.forget.addEventListener("click", forgetKey);
trouble.retry.addEventListener("click", start);
// The counts may have changed while the user was in another tab, or on a page that Back has left.
document.addEventListener("visibilitychange", () => document.hidden || start());
warnOfFailures();
start();
