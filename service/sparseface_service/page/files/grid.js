// A grid of equal tiles, for a list of any length. Only the rows near the screen are in the document.
//
// The grid itself keeps the focus, and the arrow keys move a cursor in it. So a tile may be removed,
// or scroll away, without taking the focus with it.

import { warn } from "./notices.js";

const MARGIN = 600; // Pixels above and below the screen that have tiles.
const clamp = (value, least, most) => Math.max(least, Math.min(value, most));

/** It sends "move" when a key moves the cursor, with `{from, isExtending}` as the `detail`. */
export class Grid extends EventTarget {
  /** All that has been loaded. Each has an `id`. */
  items = [];
  cursor = 0;
  #root;
  #tileOf;
  #mark;
  #tiles = new Map(); // By item.
  #load = null;
  #next = null;
  #extending = null;

  /** `tileOf(item)` makes an element. `mark(tile, item)` shows on it whatever may change. */
  constructor(root, tileOf, mark = () => {}) {
    super();
    [this.#root, this.#tileOf, this.#mark] = [root, tileOf, mark];
    for (const type of ["scroll", "resize"]) addEventListener(type, () => this.draw());
    root.addEventListener("keydown", (event) => this.#steer(event));
  }

  get current() {
    return this.items[this.cursor];
  }

  get isComplete() {
    return this.#next === null;
  }

  /** Start again. `load(next)` gives `{items, next}`; `next` is null at both ends of the list. */
  async show(load) {
    this.clear();
    this.#load = load;
    const { items, next } = await load(null);
    if (load !== this.#load) return;
    [this.items, this.#next] = [items, next];
    this.draw();
  }

  clear() {
    [this.items, this.cursor] = [[], 0];
    this.#load = this.#next = this.#extending = null;
    this.draw();
  }

  /** Go on with another state of the same list. An item that stays keeps its tile, and the cursor. */
  replace({ items, next }, load) {
    const [known, { current }] = [new Map(this.items.map((item) => [item.id, item])), this];
    this.items = items.map((item) => Object.assign(known.get(item.id) ?? item, item));
    const place = this.items.indexOf(current);
    this.cursor = place < 0 ? clamp(this.cursor, 0, items.length - 1) : place;
    [this.#load, this.#next, this.#extending] = [load, next, null];
    this.draw();
  }

  /** Take out the items with these ids, and say how many. The cursor passes to the next that stays. */
  remove(ids) {
    const [gone, before] = [new Set(ids), this.items];
    const stays = ({ id }) => !gone.has(id);
    this.items = before.filter(stays);
    const place = before.slice(0, this.cursor).filter(stays).length;
    this.cursor = clamp(place, 0, this.items.length - 1);
    this.draw();
    return before.length - this.items.length;
  }

  /** Put the cursor on the tile that an event came from, and give its item; or else undefined. */
  pointAt({ target }) {
    const [item] = [...this.#tiles].find(([, tile]) => tile.contains(target)) ?? [];
    if (item) this.cursor = this.items.indexOf(item);
    this.draw();
    return item;
  }

  /**
   * A way through the items from the cursor on, which outlasts their removal. `step(by)` gives the
   * next item in that direction, or undefined. The cursor follows.
   */
  walk() {
    const [load, met] = [this.#load, [...this.items]];
    let place = this.cursor;
    const isSameList = () => load === this.#load;
    const has = (by) => place + by in met || (by > 0 && isSameList() && !this.isComplete);
    const step = async (by) => {
      if (!(place + by in met) && has(by)) {
        await this.#extend();
        const known = new Set(met);
        if (isSameList()) met.push(...this.items.filter((item) => !known.has(item)));
      }
      if (!(place + by in met)) return undefined;
      place += by;
      if (this.items.includes(met[place])) this.#moveTo(this.items.indexOf(met[place]));
      return met[place];
    };
    return { has, step };
  }

  /** Make every tile anew. */
  rebuild() {
    this.#tiles.clear();
    this.draw();
  }

  draw() {
    const { style } = this.#root;
    if (!this.items.length) {
      this.#place(0, 0);
      style.height = style.paddingTop = "";
      if (!this.isComplete) this.#extend();
      return;
    }
    if (!this.#root.offsetParent) return;
    const { columns, pitch, top } = this.#measure();
    const rows = Math.ceil(this.items.length / columns);
    const first = clamp(Math.floor((-top - MARGIN) / pitch), 0, rows - 1);
    const end = clamp(Math.ceil((innerHeight - top + MARGIN) / pitch), first + 1, rows);
    style.height = `${rows * pitch}px`;
    style.paddingTop = `${first * pitch}px`;
    this.#place(first * columns, end * columns);
    if (end === rows && !this.isComplete) this.#extend();
  }

  #measure() {
    if (!this.#root.firstElementChild) this.#place(0, 1);
    const { gridTemplateColumns, rowGap } = getComputedStyle(this.#root);
    return {
      columns: gridTemplateColumns.split(" ").length,
      pitch: this.#root.firstElementChild.getBoundingClientRect().height + parseFloat(rowGap),
      top: this.#root.getBoundingClientRect().top,
    };
  }

  /** Show these items alone. A tile that stays is not touched, so a click on it is not lost. */
  #place(start, end) {
    const items = this.items.slice(start, end);
    this.#tiles = new Map(items.map((item) => [item, this.#tiles.get(item) ?? this.#tileOf(item)]));
    const wanted = new Set(this.#tiles.values());
    for (const tile of [...this.#root.children]) if (!wanted.has(tile)) tile.remove();
    this.#root.removeAttribute("aria-activedescendant");
    items.forEach((item, offset) => {
      const [tile, there] = [this.#tiles.get(item), this.#root.children[offset]];
      if (tile !== there) this.#root.insertBefore(tile, there ?? null);
      tile.id = `tile-${item.id}`;
      tile.ariaPosInSet = start + offset + 1;
      tile.ariaSetSize = this.isComplete ? this.items.length : -1;
      tile.classList.toggle("cursor", item === this.current);
      if (item === this.current) this.#root.setAttribute("aria-activedescendant", tile.id);
      this.#mark(tile, item);
    });
  }

  #extend() {
    const load = this.#load;
    const take = ({ items, next }) => {
      if (load !== this.#load) return;
      [this.items, this.#next, this.#extending] = [[...this.items, ...items], next, null];
      this.draw();
    };
    const fail = (error) => {
      if (load !== this.#load) return;
      this.#extending = null; // The next scroll tries again.
      warn(error.message);
    };
    return (this.#extending ??= load(this.#next).then(take, fail));
  }

  #steer(event) {
    if (!this.items.length || event.altKey || event.metaKey) return;
    const { columns, pitch } = this.#measure();
    const screen = columns * Math.max(1, Math.floor(innerHeight / pitch) - 1);
    const by = {
      ArrowLeft: -1,
      ArrowRight: 1,
      ArrowUp: -columns,
      ArrowDown: columns,
      PageUp: -screen,
      PageDown: screen,
      Home: -Infinity,
      End: Infinity,
    }[event.key];
    if (!by) return;
    event.preventDefault();
    const from = this.cursor;
    this.#moveTo(clamp(from + by, 0, this.items.length - 1));
    this.dispatchEvent(new CustomEvent("move", { detail: { from, isExtending: event.shiftKey } }));
  }

  #moveTo(place) {
    this.cursor = place;
    if (!this.#tiles.has(this.current)) {
      const { columns, pitch, top } = this.#measure();
      scrollBy(0, top + Math.floor(place / columns) * pitch - innerHeight / 2);
    }
    this.draw();
    this.#tiles.get(this.current)?.scrollIntoView({ block: "nearest" });
  }
}
