// What the user hands over, as a flat list of `{path, size, read}`: `path` is an array of names,
// and `read()` gives a blob. Folders are walked and zips opened.

import { filesInZip } from "./zip.js";

const PICTURE =
  /\.(jpe?g|jfif|jpe|png|p[bgpn]m|bmp|gif|tiff?|webp|hei[cf]|avif|jp2|j2k|tga|pcx|qoi)$/i;
const CLUTTER = new RegExp(
  "^(\\..*|__macosx|network trash folder|temporary items|thumbs\\.db|desktop\\.ini|" +
    "\\$recycle\\.bin|system volume information|lost\\+found|[#@]recycle|[#~]snapshot|" +
    "@(eadir|sharebin|sharesnap|tmp|recently-snapshot|transcode|__thumb))$",
  "i",
);
const RAW = /\.(dng|cr[23w]|n(ef|rw)|arw|sr[2fw]|raf|orf|rw[2l]|pef)$/i;
const YALE_AMBIENT = /^yaleB\d+_P\d+_Ambient\./i; // Yale B's shot with the flash off

export const nameOf = (file) => file.path.join("/");

const fileOf = (blob, path) => ({ path, size: blob.size, read: async () => blob });

/** A file that will fail alone when its turn comes. */
const unreadable = (path, error) => ({ path, size: 0, read: () => Promise.reject(error) });

/** Among the files of a folder or a zip, those that are meant as faces. */
const isPicture = ({ path }) =>
  !path.slice(1).some((part) => CLUTTER.test(part)) &&
  (PICTURE.test(path.at(-1)) || RAW.test(path.at(-1))) &&
  !YALE_AMBIENT.test(path.at(-1));

/** A RAW file and the camera's JPEG beside it are one shot. */
function withoutRawTwins(files) {
  const shot = (file) => nameOf(file).replace(/\.[^.]*$/, "").toLowerCase();
  const developed = new Set(files.filter((f) => /\.(jpe?g|hei[cf])$/i.test(nameOf(f))).map(shot));
  return files.filter((file) => !(RAW.test(nameOf(file)) && developed.has(shot(file))));
}

/** From a picker or the clipboard. A file chosen by itself is tried whatever it is called. */
export async function fromBlobs(blobs) {
  const groups = [...blobs].map(async (blob) => {
    if (blob.webkitRelativePath) {
      return [fileOf(blob, blob.webkitRelativePath.split("/"))].filter(isPicture);
    }
    if (/\.zip$/i.test(blob.name)) return fromZip(blob);
    return CLUTTER.test(blob.name) ? [] : [fileOf(blob, [blob.name])];
  });
  return withoutRawTwins((await Promise.all(groups)).flat());
}

async function fromZip(zip) {
  const folder = zip.name.slice(0, -".zip".length);
  try {
    const files = await filesInZip(zip);
    return files.map((file) => ({ ...file, path: [folder, ...file.path] })).filter(isPicture);
  } catch {
    const reason = "the page cannot open this zip; unpack it, and drop the folder";
    return [unreadable([zip.name], new Error(reason))];
  }
}

/** From a drop. Call it within the event: the browser empties `transfer` afterwards. */
export async function fromDrop(transfer) {
  const items = [...transfer.items].filter((item) => item.kind === "file");
  const dropped = items.map((item) => ({ entry: item.webkitGetAsEntry(), blob: item.getAsFile() }));
  const groups = dropped.map(({ entry, blob }) =>
    entry?.isDirectory ? walk(entry, [entry.name]) : fromBlobs([blob]),
  );
  return {
    files: withoutRawTwins((await Promise.all(groups)).flat()),
    hasFolder: dropped.some(({ entry }) => entry?.isDirectory),
  };
}

async function walk(folder, path) {
  const groups = [];
  for (const entry of await entriesOf(folder)) {
    if (CLUTTER.test(entry.name)) continue;
    const place = [...path, entry.name];
    groups.push(entry.isDirectory ? await walk(entry, place) : fromEntry(entry, place));
  }
  return (await Promise.all(groups)).flat();
}

async function fromEntry(entry, path) {
  if (!isPicture({ path })) return [];
  try {
    return [fileOf(await new Promise((resolve, reject) => entry.file(resolve, reject)), path)];
  } catch (error) {
    return [unreadable(path, error)];
  }
}

/** A reader gives at most a hundred entries at a time, and none when it has no more. */
async function entriesOf(folder) {
  const reader = folder.createReader();
  const entries = [];
  for (;;) {
    const some = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (!some.length) break;
    entries.push(...some);
  }
  return entries.sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
}
