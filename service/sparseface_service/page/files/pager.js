// A long list that grows a page at a time, as the user nears its end or presses its button.

import { warn } from "./notices.js";

export class Pager {
  #list;
  #more;
  #load = null;
  #next = null;
  #isLoading = false;
  #observer = new IntersectionObserver(
    (entries) => entries.at(-1).isIntersecting && this.#extend(),
    { rootMargin: "400px" },
  );

  constructor({ list, more }) {
    this.#list = list;
    this.#more = more;
    more.addEventListener("click", async () => {
      const [first] = await this.#extend();
      first?.querySelector("a[href], button")?.focus(); // The button has moved on, or gone.
    });
  }

  /**
   * Start again. `load(next)` gives `{items, next}`; `next` is null at both ends of the list. An
   * item that stays keeps the focus.
   */
  async show(load) {
    this.#load = load;
    this.#isLoading = true;
    try {
      const { items, next } = await load(null);
      if (load !== this.#load) return;
      const focused = document.activeElement;
      this.#list.replaceChildren(...items);
      if (this.#list.contains(focused)) focused.focus({ preventScroll: true });
      this.#continueAt(next);
    } catch (error) {
      if (load !== this.#load) return;
      this.clear();
      throw error;
    }
  }

  /** Page through an array that is already here, making elements only for what is reached. */
  showArray(values, elementOf, pageSize, atFirst = pageSize) {
    return this.show((next) => {
      const end = next === null ? Math.max(atFirst, pageSize) : next + pageSize;
      const items = values.slice(next ?? 0, end).map(elementOf);
      return { items, next: end < values.length ? end : null };
    });
  }

  clear() {
    this.#load = null;
    this.#list.replaceChildren();
    this.#continueAt(null);
  }

  async #extend() {
    if (this.#isLoading || this.#next === null) return [];
    const load = this.#load;
    this.#isLoading = true;
    try {
      const { items, next } = await load(this.#next);
      if (load !== this.#load) return [];
      this.#list.append(...items);
      this.#continueAt(next);
      return items;
    } catch (error) {
      if (load === this.#load) this.#isLoading = false;
      warn(error.message);
      return [];
    }
  }

  #continueAt(next) {
    this.#next = next;
    this.#isLoading = false;
    this.#more.hidden = next === null;
    // Observing afresh reports the button again if a page was too short to push it away.
    this.#observer.disconnect();
    this.#observer.observe(this.#more);
  }
}
