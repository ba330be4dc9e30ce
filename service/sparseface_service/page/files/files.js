// What the user hands over, as a flat list of `{path, size, read}`: `path` is an array of names,
// and `read()` gives a blob. Folders are walked. What each file is, the server says: see drop.js.

const WALKED_AT_ONCE = 50;

export const nameOf = (file) => file.path.join("/");

export const isLoose = (file) => file.path.length === 1;

export const fileOf = (blob, path) => ({ path, size: blob.size, read: async () => blob });

/** A file that will fail alone when its turn comes. */
export const unreadable = (path, reason) => ({
  path,
  size: 0,
  read: () => Promise.reject(new Error(reason)),
});

export const CANNOT_READ = "the browser cannot read it";

/** From a picker or the clipboard. */
export const fromBlobs = (blobs) =>
  [...blobs].map((blob) => fileOf(blob, (blob.webkitRelativePath || blob.name).split("/")));

/** From a drop. Call it within the event: the browser empties `transfer` afterwards. */
export async function fromDrop(transfer) {
  const items = [...transfer.items].filter((item) => item.kind === "file");
  const groups = items.map((item) => {
    const entry = item.webkitGetAsEntry();
    return entry?.isDirectory ? walk(entry, [entry.name]) : fromBlobs([item.getAsFile()]);
  });
  return (await Promise.all(groups)).flat();
}

async function walk(entry, path) {
  try {
    if (entry.isFile) {
      return [fileOf(await new Promise((resolve, reject) => entry.file(resolve, reject)), path)];
    }
    const [entries, groups] = [await entriesOf(entry), []];
    for (let first = 0; first < entries.length; first += WALKED_AT_ONCE) {
      const some = entries.slice(first, first + WALKED_AT_ONCE);
      groups.push(...(await Promise.all(some.map((inner) => walk(inner, [...path, inner.name])))));
    }
    return groups.flat();
  } catch {
    return [unreadable(path, CANNOT_READ)];
  }
}

/** A reader gives at most a hundred entries at a time, and none when it has no more. */
async function entriesOf(folder) {
  const reader = folder.createReader();
  const entries = [];
  for (;;) {
    const some = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (!some.length) return entries;
    entries.push(...some);
  }
}
