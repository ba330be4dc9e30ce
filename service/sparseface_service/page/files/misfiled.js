// The question that follows a correction: were the faces behind the wrong answer misfiled?

import { copy } from "./parts.js";
import { thumbnail } from "./thumbnails.js";
import { counted, mention } from "./wording.js";

/** Show these faces of `wrong`, and give the ids of those that the user wants moved to `right`. */
export async function askWhichToMove(ids, wrong, right) {
  if (!ids.length) return [];
  const [these, them] = ids.length === 1 ? ["this face", "it"] : ["these faces", "them"];
  const view = copy("misfiled", {
    title: `${ids.length === 1 ? "Is this" : "Are these"} ${mention(right)} too?`,
    text:
      `The wrong answer rested on ${these}, enrolled as ${mention(wrong)}.` +
      (ids.length === 1 ? "" : ` Untick any that is not ${mention(right)}.`),
    leave: `Leave ${them}`,
  });
  view.root.ariaLabel = view.title.textContent;
  const tiles = ids.map(tileOf);
  const ticked = () => ids.filter((id, place) => tiles[place].tick.checked);
  const count = () => {
    view.move.textContent = `Move ${counted(ticked().length, "face")}`;
    view.move.disabled = !ticked().length;
  };
  count();
  view.list.append(...tiles.map((tile) => tile.root));
  view.list.addEventListener("change", count);
  view.leave.addEventListener("click", () => view.root.close());
  view.move.addEventListener("click", () => view.root.close("move"));
  document.body.append(view.root);
  view.root.showModal();
  await new Promise((resolve) => view.root.addEventListener("close", resolve));
  view.root.remove();
  return view.root.returnValue === "move" ? ticked() : [];
}

function tileOf(id, place) {
  const tile = copy("misfiled-face");
  tile.tick.ariaLabel = `Face ${place + 1}`;
  tile.tick.before(thumbnail(id));
  return tile;
}
