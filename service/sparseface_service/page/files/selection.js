// The items that the user has chosen in a grid, by pointer or by key. It sends "change".

export class Selection extends EventTarget {
  #grid;
  #ids = new Set();
  #anchor = null; // The item that was last chosen by itself.

  constructor(grid) {
    super();
    this.#grid = grid;
    grid.addEventListener("move", ({ detail: { from, isExtending } }) => {
      if (isExtending) this.#addRange(from);
    });
  }

  get items() {
    return this.#ids.size ? this.#grid.items.filter((item) => this.has(item)) : [];
  }

  has({ id }) {
    return this.#ids.has(id);
  }

  /** Choose the item at the cursor, or let it go. `isExtending` chooses all since the last one. */
  toggle(isExtending = false) {
    const [{ current, items }, anchor] = [this.#grid, this.#anchor];
    if (!current) return;
    this.#anchor = current;
    if (isExtending && items.includes(anchor)) return this.#addRange(items.indexOf(anchor));
    if (!this.#ids.delete(current.id)) this.#ids.add(current.id);
    this.#announce();
  }

  /** Choose all that the grid has loaded. */
  selectAll() {
    this.#add(this.#grid.items);
  }

  clear() {
    this.#ids.clear();
    this.#anchor = null;
    this.#announce();
  }

  #addRange(from) {
    const { items, cursor } = this.#grid;
    this.#add(items.slice(Math.min(from, cursor), Math.max(from, cursor) + 1));
  }

  #add(items) {
    for (const { id } of items) this.#ids.add(id);
    this.#announce();
  }

  #announce() {
    this.#grid.draw();
    this.dispatchEvent(new Event("change"));
  }
}
