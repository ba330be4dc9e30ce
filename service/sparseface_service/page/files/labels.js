// Where each box's label goes, so that none hides a face or another label, or leaves the picture.

const GAP = 4;
const NARROWEST = 36; // Less shows nothing of a name. The row under the picture has them all.

const resizing = new ResizeObserver((entries) => entries.forEach(({ target }) => arrange(target)));

/** `layer` holds the boxes and has the picture's size. Its labels follow when that changes. */
export function arrangeLabels(layer) {
  arrange(layer);
  resizing.observe(layer);
}

function arrange(layer) {
  const picture = layer.getBoundingClientRect();
  const faces = [...layer.children].map((element) => {
    const [box, label] = [element.getBoundingClientRect(), element.firstElementChild];
    return { box, label, middle: box.left + box.width / 2, height: label.offsetHeight };
  });
  faces.sort((one, other) => other.box.bottom - one.box.bottom); // The lowest have least choice.
  for (const face of faces) face.row = rowFor(face, faces, picture);
  for (const face of faces) {
    const [left, right] = face.row ? roomFor(face, faces, picture) : [0, 0];
    face.label.classList.toggle("crowded", right - left < NARROWEST);
    face.label.style.setProperty("--top", `${face.row ? face.row.top - face.box.top : 0}px`);
    face.label.style.setProperty("--left", `${left - face.middle}px`);
    face.label.style.setProperty("--right", `${right - face.middle}px`);
  }
}

const areLevel = (one, other) => one.top < other.bottom && other.top < one.bottom;

/** Under the box, or over it, or inside one that is large; undefined if none of those is free. */
function rowFor({ box, middle, height }, faces, picture) {
  const tops = [box.bottom + GAP, box.top - GAP - height];
  if (box.height > 4 * height) tops.push(box.bottom - GAP - height);
  const taken = faces
    .filter((other) => other.box !== box && other.box.left < middle && middle < other.box.right)
    .flatMap((other) => (other.row ? [other.box, other.row] : [other.box]));
  return tops
    .map((top) => ({ top, bottom: top + height }))
    .filter((row) => picture.top <= row.top && row.bottom <= picture.bottom)
    .find((row) => !taken.some((other) => areLevel(row, other)));
}

/** Its row as far as the next face on each side, or half-way to the next label. */
function roomFor(face, faces, picture) {
  let { left, right } = picture;
  for (const other of faces) {
    if (other === face) continue;
    const walls = [];
    const isLeft = other.middle < face.middle;
    if (areLevel(face.row, other.box)) walls.push(isLeft ? other.box.right : other.box.left);
    if (other.row && areLevel(face.row, other.row)) walls.push((other.middle + face.middle) / 2);
    if (isLeft) left = Math.max(left, ...walls);
    else right = Math.min(right, ...walls);
  }
  return [left + GAP / 2, right - GAP / 2];
}
