// Single keys. A control states its own in `aria-keyshortcuts`, and has it for as long as it is shown.

/** The key of an event as markup names it, or null if it is typing, or for the browser. */
export function keyOf({ key, code, ctrlKey, metaKey, altKey, target, defaultPrevented }) {
  if (ctrlKey || metaKey || altKey || defaultPrevented || target.matches("input, select")) return null;
  if (/^[^\0-\x7f]$/.test(key)) return code.replace(/^Key/, ""); // The layout is not a Latin one.
  return key.length === 1 ? key.toUpperCase() : key;
}

/** The control within `root` that an event's key stands for, if any. */
export function controlFor(event, root) {
  const key = keyOf(event);
  return [...root.querySelectorAll("[aria-keyshortcuts]")].find(
    (each) => each.getAttribute("aria-keyshortcuts").split(" ").includes(key) && each.offsetParent,
  );
}

/** A key that is held down moves on, but never answers for what the user has yet to see. */
export function operate(control, event) {
  event.preventDefault();
  if (control.matches("input")) control.focus();
  else if (!event.repeat || event.key.startsWith("Arrow")) control.click();
}
