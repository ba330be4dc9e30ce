// Fields for a subject's name. They suggest existing names, so that one person does not become two.
//
// A <datalist> would not do: the browser filters it again by its own rules, and so hides Søren from
// someone who types "soren".

import { copy, find } from "./parts.js";
import { json } from "./server.js";
import { counted } from "./wording.js";

const SUGGESTED = 6;
const TYPING_PAUSE = 120;
const list = find("suggestions").root; // One list serves whichever field has the focus.
let field = null;
let typing;
let frame;

/** The existing subject that this text means, however it is spelled; or null. */
export async function existingSubject(text) {
  const name = text.trim();
  return name ? (await json("GET", "page/spelling", { query: { name } })).subject : null;
}

/** The name to use for what was typed: trimmed, and spelled as the subject that it means, if any. */
export const subjectFor = async (text) => (await existingSubject(text)) ?? text.trim();

/** Make a text field suggest existing names as the user types, but none that `isLeftOut`. */
export function suggestNames(input, isLeftOut = () => false) {
  Object.assign(input, { role: "combobox", ariaAutoComplete: "list", ariaExpanded: "false" });
  input.autocomplete = "off";
  input.setAttribute("aria-controls", list.id);
  input.addEventListener("input", ({ isTrusted }) => {
    clearTimeout(typing);
    highlight(null);
    if (isTrusted) typing = setTimeout(() => suggest(input, isLeftOut), TYPING_PAUSE);
  });
  input.addEventListener("keydown", steer);
  input.addEventListener("blur", close);
}

async function suggest(input, isLeftOut) {
  const [turn, contains] = [typing, input.value.trim()];
  if (!contains) return close();
  const query = { contains, limit: SUGGESTED + 1 };
  // The field works without suggestions, and sending its form reports what is wrong.
  const { subjects } = await json("GET", "page/subjects", { query }).catch(() => ({ subjects: [] }));
  if (turn !== typing || input !== document.activeElement) return;
  const found = subjects.filter(({ name }) => !isLeftOut(name)).slice(0, SUGGESTED);
  close();
  if (found.some(({ name }) => name !== input.value)) open(input, found);
}

function open(input, subjects) {
  field = input;
  list.replaceChildren(...subjects.map(optionOf));
  (input.closest("dialog") ?? document.body).append(list); // All outside an open dialog is inert.
  list.showPopover();
  field.ariaExpanded = "true";
  followField();
}

function close() {
  clearTimeout(typing);
  typing = null;
  if (!field) return;
  cancelAnimationFrame(frame);
  highlight(null);
  field.ariaExpanded = "false";
  field = null;
  if (list.matches(":popover-open")) list.hidePopover();
  list.replaceChildren();
}

function optionOf({ name, faces }, place) {
  const option = copy("suggestion", { name, count: counted(faces, "face") });
  option.root.id = `suggestion-${place}`;
  option.root.dataset.name = name;
  option.root.addEventListener("click", () => choose(option.root));
  return option.root;
}

/** The list lies under its field, or over it if there is more room there. The field may move. */
function followField() {
  const { left, top, bottom, width } = field.getBoundingClientRect();
  if (!width) return close();
  const over = top - visualViewport.offsetTop;
  const under = visualViewport.offsetTop + visualViewport.height - bottom;
  const isOver = under < list.scrollHeight && over > under;
  list.style.maxHeight = `${isOver ? over : under}px`;
  list.style.maxWidth = `${width}px`;
  list.style.left = `${left}px`;
  list.style.top = `${isOver ? top - list.offsetHeight : bottom}px`;
  frame = requestAnimationFrame(followField);
}

const highlighted = () => list.querySelector("[aria-selected=true]");

function highlight(option) {
  for (const each of list.children) each.ariaSelected = String(each === option);
  if (option) field.setAttribute("aria-activedescendant", option.id);
  else field?.removeAttribute("aria-activedescendant");
  option?.scrollIntoView({ block: "nearest" });
}

function choose(option) {
  const input = field;
  input.value = option.dataset.name;
  close();
  input.dispatchEvent(new Event("input", { bubbles: true }));
}

/** Enter takes the highlighted name. With none highlighted it sends the form as it was typed. */
function steer(event) {
  const option = highlighted();
  if (event.isComposing) return;
  if (event.key === "Enter" && !option) return close();
  if (!field) return;
  const act = {
    ArrowDown: () => highlight(option ? option.nextElementSibling : list.firstElementChild),
    ArrowUp: () => highlight(option ? option.previousElementSibling : list.lastElementChild),
    Enter: () => choose(option),
    Escape: close,
  }[event.key];
  if (!act) return;
  event.preventDefault();
  event.stopPropagation(); // Escape closes the list alone, and not what the field is in.
  act();
}

list.addEventListener("mousedown", (event) => event.preventDefault()); // The field keeps the focus.
