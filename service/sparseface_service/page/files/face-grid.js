// A grid of sightings, to select from and to open in their photos.

import { faceTile, isOpening } from "./face-tile.js";
import { gallery } from "./gallery.js";
import { Grid } from "./grid.js";
import { Selection } from "./selection.js";
import { openViewer } from "./viewer.js";

/** Gives the `grid` and its `selection`. `mark(tile, sighting)` may add a view's own marks. */
export function faceGrid(root, mark = () => {}, tileOf = faceTile) {
  const grid = new Grid(root, tileOf, (tile, sighting) => {
    if (gallery.state.may_write) tile.ariaSelected = String(selection.has(sighting));
    mark(tile, sighting);
  });
  const selection = new Selection(grid);
  const open = () => openViewer(grid.current, grid.walk(), ({ id, photo }) => ({ photo, face: id }));
  const choose = ({ shiftKey }) => (gallery.state.may_write ? selection.toggle(shiftKey) : open());

  root.addEventListener("click", (event) => {
    if (!grid.pointAt(event)) return;
    if (isOpening(event)) open();
    else choose(event);
  });
  root.addEventListener("dblclick", (event) => grid.pointAt(event) && open());
  root.addEventListener("keydown", (event) => {
    const act = { " ": choose, Enter: open }[event.key];
    if (!act || !grid.current) return;
    event.preventDefault();
    act(event);
  });
  return { grid, selection };
}
