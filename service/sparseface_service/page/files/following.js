// Which face of a new frame is the one that was chosen in an earlier frame.

const PATIENCE = 3000; // How long a face is waited for, unless the user picked it.
const FURTHEST = 1.5; // How unlike its last sight a face may be, as `distance` measures it.

/**
 * The choice once `shown` has come. If its face is not in that frame it stays with the last frame
 * that had it, and does not pass to a neighbour. See `Answer` for what a choice is.
 */
export function follow(choice, shown) {
  const { faces } = shown.result;
  const seen = (face) => ({ shown, face, others: faces.filter((other) => other !== face) });
  const same = choice && sameFace(choice, faces);
  if (same) return { ...seen(same), isPicked: choice.isPicked };
  if (choice && isWaitedFor(choice, shown)) {
    return faces.length ? { ...choice, others: faces } : choice;
  }
  return faces.length ? seen(faces[0]) : null;
}

function sameFace({ face: chosen, others }, faces) {
  const away = (face) => distance(face, chosen);
  return faces
    .filter((face) => away(face) < FURTHEST)
    .filter((face) => others.every((other) => away(face) < distance(face, other)))
    .sort((one, other) => away(one) - away(other))[0];
}

/** Someone who is alone before the camera may move any distance between two frames. */
function isWaitedFor(choice, shown) {
  if (choice.isPicked) return true;
  const wasAlone = !choice.others.length && shown.result.faces.length === 1;
  return !wasAlone && shown.time - choice.shown.time < PATIENCE;
}

/** In widths of a face. Another name counts for one more, and the same name excuses much. */
function distance(face, before) {
  const [one, other] = [face.box, before.box];
  const moved = one && other ? Math.hypot(one.x - other.x, one.y - other.y) / other.width : 0;
  if (face.subject !== before.subject) return moved + 1;
  return face.subject === null ? moved : moved / 4;
}
