// Identifying what the user hands over. A file that is no picture gets a card that says so.

import { examine, whileLooking } from "./drop.js";
import { identify } from "./feed.js";
import { isLoose, unreadable } from "./files.js";
import { tell, warn } from "./notices.js";
import { counted } from "./wording.js";

export async function identifyFiles(files) {
  let drop;
  try {
    drop = await whileLooking((signal) => examine(files, signal));
  } catch (error) {
    const isAway = error.status === 0 || error.status >= 500;
    if (isAway && files.every(isLoose)) return identify(files); // Their cards offer to try again.
    throw error;
  }
  if (drop) await identifyDrop(drop);
}

export async function identifyDrop({ pictures, leftOut, clutter }) {
  const probes = [...pictures, ...leftOut.map(({ name, reason }) => unreadable([name], reason))];
  const passed = clutter ? `Passed over ${counted(clutter, "hidden or system file")}.` : "";
  if (!probes.length) return warn(`There are no pictures in that. ${passed}`.trim());
  if (passed) tell(passed);
  await identify(probes);
}
