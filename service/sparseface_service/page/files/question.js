// One dialog for confirming and for renaming. It stays open, with the reason, if the change fails.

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
  let isActing = false;
  view.form.onsubmit = async (event) => {
    event.preventDefault();
    if (isActing) return;
    isActing = true;
    try {
      await act(view.name.value.trim());
      view.root.close("done");
    } catch (error) {
      view.error.textContent = error.message;
    }
    isActing = false;
  };
  view.root.returnValue = "";
  view.root.showModal();
  if (isNaming) view.name.select();
  return new Promise((resolve) => {
    view.root.onclose = () => resolve(view.root.returnValue === "done");
  });
}

/** Run `remove()` if the user agrees, and say whether it was done. Cancel has the focus. */
export const confirmRemoval = (words, remove) => ask({ ...words, verb: "Delete" }, remove);

/** Run `rename(newName)`, and say whether it was done. */
export const askForName = (name, rename) =>
  ask({ title: "Rename the subject", verb: "Rename", name }, rename);

view.cancel.addEventListener("click", () => view.root.close());
