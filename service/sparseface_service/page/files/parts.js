// All markup is in templates/. Scripts reach it by `data-part`, and fill it with text alone.

function partsOf(root) {
  const marked = [...root.querySelectorAll("[data-part]")];
  return { root, ...Object.fromEntries(marked.map((each) => [each.dataset.part, each])) };
}

/** The element with this id as `root`, and its parts by name. */
export const find = (id) => partsOf(document.getElementById(id));

/** Likewise for a new copy of a template, with `texts` written into the parts that they name. */
export function copy(id, texts = {}) {
  const template = document.getElementById(id).content.firstElementChild;
  const parts = partsOf(document.importNode(template, true));
  for (const [name, text] of Object.entries(texts)) parts[name].textContent = text;
  return parts;
}

/** Names often come from folders, as Ada_King. One that has to wrap does so between its words. */
export function writeName(element, name) {
  const words = name.split(/(?<=_)/);
  element.replaceChildren(...words.flatMap((word) => [word, document.createElement("wbr")]));
}

/** A double click's second half would press a button twice, or one that the first has revealed. */
export function ignoreDoubleClicks(element) {
  const ignore = (event) => {
    if (event.detail < 2 || !event.target.closest("button")) return;
    event.preventDefault();
    event.stopPropagation();
  };
  element.addEventListener("click", ignore, { capture: true });
}
