// The dialog that lists, adds and revokes one gallery's keys.

import { copy, find } from "./parts.js";
import { confirmRemoval } from "./question.js";
import * as server from "./server.js";

const view = find("keys");
let gallery = null;

export async function manageKeys(name, serverHasKey) {
  gallery = name;
  view.title.textContent = `Keys of ${name}`;
  view.open.hidden = serverHasKey;
  view.form.reset();
  view.error.textContent = "";
  view.fresh.hidden = true;
  await show();
  if (gallery === name) view.root.showModal();
}

async function show() {
  const name = gallery;
  const keys = await server.keys(name);
  if (name !== gallery) return;
  view.list.replaceChildren(...keys.map(rowOf));
  view.empty.hidden = keys.length > 0;
}

function rowOf({ id, write, created }) {
  const day = new Date(created).toLocaleDateString("en", { dateStyle: "medium" });
  const row = copy("key-row", { id, about: `${write ? "Search and change" : "Search"} · ${day}` });
  row.revoke.ariaLabel = `Revoke ${id}`;
  row.revoke.addEventListener("click", () => revoke(id));
  return row.root;
}

async function revoke(id) {
  const text = "Whoever uses it is refused at once.";
  const words = { title: "Revoke this key?", about: id, text, verb: "Revoke" };
  if (!(await confirmRemoval(words, () => server.revokeKey(gallery, id)))) return;
  view.fresh.hidden = true;
  await show();
  view.close.focus();
}

async function add(event) {
  event.preventDefault();
  const [name, kept] = [gallery, view.kept.value.trim() || null];
  view.error.textContent = "";
  view.add.disabled = true;
  try {
    const { key } = await server.addKey(name, view.form.elements.may.value === "write", kept);
    if (name !== gallery) return;
    view.kept.value = "";
    view.secret.value = key;
    view.fresh.hidden = Boolean(kept);
    view.secret.select();
    await show();
  } catch (error) {
    view.error.textContent = error.message;
  } finally {
    view.add.disabled = false;
  }
}

view.form.addEventListener("submit", add);
view.close.addEventListener("click", () => view.root.close());
view.root.addEventListener("close", () => view.root.open || view.form.reset());
