// Drawing a box on a picture, by dragging or with the arrow keys. It is kept in shares of the picture.

import { placeBox } from "./boxes.js";

const STEP = 0.01;
const WHOLE = { width: 1, height: 1 };
const clamp = (value, least, most) => Math.max(least, Math.min(value, most));

export class Boxing {
  #surface;
  #outline;
  #box;

  /** The `surface` covers the picture, and holds the `outline`. */
  constructor(surface, outline) {
    [this.#surface, this.#outline] = [surface, outline];
    surface.addEventListener("pointerdown", (event) => this.#drag(event));
    surface.addEventListener("keydown", (event) => this.#nudge(event));
  }

  /** Begin with a square in the middle of a picture of this size, for the keys to move. */
  begin(picture) {
    const side = Math.min(picture.width, picture.height) / 4;
    const [width, height] = [side / picture.width, side / picture.height];
    this.#set({ x: (1 - width) / 2, y: (1 - height) / 2, width, height });
    this.#surface.focus();
  }

  /** The box, in the pixels of a picture of this size. */
  boxIn({ width, height }) {
    const scale = { x: width, y: height, width, height };
    const sides = Object.entries(this.#box);
    return Object.fromEntries(sides.map(([side, share]) => [side, Math.round(share * scale[side])]));
  }

  #set({ x, y, width, height }) {
    [width, height] = [clamp(width, STEP, 1), clamp(height, STEP, 1)];
    this.#box = { x: clamp(x, 0, 1 - width), y: clamp(y, 0, 1 - height), width, height };
    placeBox(this.#outline, this.#box, WHOLE);
  }

  /** A drag draws a new box. A tap moves the box there. */
  #drag(down) {
    const frame = this.#surface.getBoundingClientRect();
    const pointOf = ({ clientX, clientY }) => [
      clamp((clientX - frame.left) / frame.width, 0, 1),
      clamp((clientY - frame.top) / frame.height, 0, 1),
    ];
    const [[x, y], { width, height }] = [pointOf(down), this.#box];
    this.#set({ x: x - width / 2, y: y - height / 2, width, height });
    this.#surface.setPointerCapture(down.pointerId);
    this.#surface.onlostpointercapture = () => (this.#surface.onpointermove = null);
    this.#surface.onpointermove = (move) => {
      if (Math.hypot(move.clientX - down.clientX, move.clientY - down.clientY) < 6) return;
      const [toX, toY] = pointOf(move);
      const size = { width: Math.abs(toX - x), height: Math.abs(toY - y) };
      this.#set({ x: Math.min(x, toX), y: Math.min(y, toY), ...size });
    };
  }

  #nudge(event) {
    const by = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    if (!by) return;
    event.preventDefault();
    const [box, sides] = [{ ...this.#box }, event.shiftKey ? ["width", "height"] : ["x", "y"]];
    sides.forEach((side, axis) => (box[side] += STEP * by[axis]));
    this.#set(box);
  }
}
