// The dialog that lists, adds and revokes one gallery's keys.

import { presentKey } from "./new-key.js";
import { warn } from "./notices.js";
import { copy, find, ignoreDoubleClicks } from "./parts.js";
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
  await show();
  if (gallery !== name) return;
  view.root.showModal();
  view.title.focus();
}

async function show() {
  const name = gallery;
  const keys = await server.keys(name);
  if (name !== gallery) return;
  view.list.replaceChildren(...keys.map(rowOf));
  view.empty.hidden = keys.length > 0;
}

function rowOf({ id, write, created, label }) {
  const day = new Date(created).toLocaleDateString("en", { dateStyle: "medium" });
  const name = label ?? `Key ${id}`; // The command lists it by that id.
  const row = copy("key-row", { name, about: `${write ? "Search and change" : "Search"} · ${day}` });
  row.revoke.ariaLabel = `Revoke ${name}`;
  row.revoke.addEventListener("click", () => revoke(id, name));
  return row.root;
}

async function revoke(id, about) {
  const text = "Whoever uses it is refused at once.";
  const words = { title: "Revoke this key?", about, text, verb: "Revoke" };
  if (!(await confirmRemoval(words, () => server.revokeKey(gallery, id)))) return;
  await show();
  view.title.focus();
}

async function add(event) {
  event.preventDefault();
  const [name, label, key] = [gallery, view.label.value, view.kept.value.trim() || null];
  const write = view.form.elements.may.value === "write";
  view.error.textContent = "";
  view.title.focus(); // Here Enter does nothing, now or when the new key's dialog closes.
  view.add.disabled = true;
  try {
    await presentKey(name, label, server.addKey(name, { write, key, label }), Boolean(key));
    view.form.reset();
  } catch (error) {
    if (view.root.open && name === gallery) view.error.textContent = error.message;
    else warn(error.message);
  } finally {
    view.add.disabled = false;
  }
  await show(); // Even after a failure: if only the reply was lost, there is a key to revoke.
}

ignoreDoubleClicks(view.root);
view.form.addEventListener("submit", add);
view.close.addEventListener("click", () => view.root.close());
view.root.addEventListener("close", () => view.root.open || view.form.reset());
