// One dialog for confirming and for naming. It stays open, with the reason, if the change fails.

import { warn } from "./notices.js";
import { find } from "./parts.js";

const view = find("question");

export const nameField = view.name;

/** The dialog has a field if there is a `label`. `act` is given the button that was pressed. */
function ask({ title, about = "", text = "", label = "", name = "", verb, otherVerb, look }, act) {
  view.title.textContent = title;
  view.about.textContent = about;
  view.text.textContent = text;
  view.error.textContent = "";
  view.label.textContent = label;
  view.naming.hidden = view.name.disabled = !label;
  view.name.value = name;
  view.other.textContent = otherVerb ?? "";
  view.other.hidden = view.other.disabled = !otherVerb;
  view.confirm.textContent = verb;
  view.confirm.className = look;
  view.root.showModal();
  if (label) view.name.select();
  return outcomeOf(act);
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
    acting ??= act(event.currentTarget).then(succeed, fail);
  };
  view.form.onsubmit = view.other.onclick = submit;
  return new Promise((resolve) => {
    // The event comes late, and may be that of the question before.
    view.root.onclose = () => view.root.open || resolve(acting ?? false);
  });
}

/** Run `remove()` if the user agrees, and say whether it was done. Cancel has the focus. */
export const confirmRemoval = (words, remove) =>
  ask({ verb: "Delete", look: "danger", ...words }, () => remove());

/** Run `act(name)` with the name that the user gives, and say whether it was done. */
export const askForName = (words, act) =>
  ask({ look: "primary", ...words }, async () => {
    const name = view.name.value.trim();
    if (!name) throw new Error("Type a name.");
    await act(name);
  });

/** Offer one `{verb, act}` or two, and say whether either was done. Cancel has the focus. */
export const askWhich = (words, first, second) =>
  ask({ look: "primary", verb: first.verb, otherVerb: second?.verb, ...words }, (source) =>
    (source === view.other ? second : first).act());

view.cancel.addEventListener("click", () => view.root.close());
