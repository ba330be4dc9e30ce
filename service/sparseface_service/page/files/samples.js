// The probes that the demo offers, for those who have no face to hand.

import { identify } from "./feed.js";
import { copy, find } from "./parts.js";
import { showImage } from "./pictures.js";
import * as server from "./server.js";

const view = find("samples");

export function offerSamples(names) {
  view.root.hidden = !names.length;
  view.list.replaceChildren(...names.map(tileOf));
}

function tileOf(name, number) {
  const { root, picture } = copy("sample-tile", { name: name.replace(/\.\w+$/, "") });
  let kept;
  const read = async () => (kept ??= await server.sample(number));
  read().then((image) => showImage(picture, image)).catch(() => {}); // Its name will do.
  root.addEventListener("click", () => identify([{ path: [name], size: 0, read }]));
  return root;
}
