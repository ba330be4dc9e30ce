// One dialog for confirming and for renaming. It stays open, with the reason, if the change fails.

import { warn } from "./notices.js";
import { find } from "./parts.js";

const view = find("question");

function ask({ title, about = "", text = "", verb, name }, act) {
  const isNaming = name !== undefined;
  view.title.textContent = title;
  view.about.textContent = about;
  view.text.textContent = text;
  view.error.textContent = "";
  view.naming.hidden = view.name.disabled = !isNaming;
  view.name.value = name ?? "";
  view.confirm.textContent = verb;
  view.confirm.className = isNaming ? "primary" : "danger";
  view.root.showModal();
  if (isNaming) view.name.select();
  return outcomeOf(() => act(view.name.value.trim()));
}

/** Whether `act` was done. Closing the dialog cannot call back a request, so that is awaited. */
function outcomeOf(act) {
  let acting = null;
  const isShown = () => view.root.open && view.form.onsubmit === submit;
  const succeed = () => {
    if (isShown()) view.root.close();
    return true;
  };
  const fail = (error) => {
    if (isShown()) view.error.textContent = error.message;
    else warn(error.message);
    acting = null;
    return false;
  };
  const submit = (event) => {
    event.preventDefault();
    acting ??= act().then(succeed, fail);
  };
  view.form.onsubmit = submit;
  return new Promise((resolve) => {
    // The event comes late, and may be that of the question before.
    view.root.onclose = () => view.root.open || resolve(acting ?? false);
  });
}

/** Run `remove()` if the user agrees, and say whether it was done. Cancel has the focus. */
export const confirmRemoval = (words, remove) => ask({ verb: "Delete", ...words }, remove);

/** Run `rename(newName)`, and say whether it was done. */
export const askForName = (name, rename) =>
  ask({ title: "Rename the subject", verb: "Rename", name }, rename);

view.cancel.addEventListener("click", () => view.root.close());
