// Zip archives, opened here so that each picture in one can be shown and enrolled like any other.

const END = 0x06054b50;
const ENTRY = 0x02014b50;
const STORED = 0;
const DEFLATED = 8;
const ENCRYPTED = 1;

const bytesOf = async (blob) => new DataView(await blob.arrayBuffer());

/** The files of a zip as `{path, size, read}`. Nothing is unpacked until it is read. */
export async function filesInZip(zip) {
  const directory = await directoryOf(zip);
  const files = [];
  for (let at = 0; at < directory.byteLength; ) {
    const short = (offset) => directory.getUint16(at + offset, true);
    const long = (offset) => directory.getUint32(at + offset, true);
    if (long(0) !== ENTRY) throw new Error("The directory is damaged.");
    const name = textOf(new Uint8Array(directory.buffer, at + 46, short(28)));
    const entry = { flags: short(8), method: short(10), length: long(20), start: long(42) };
    if (!/[/\\]$/.test(name)) {
      const path = name.split(/[/\\]/).filter((part) => !["", ".", ".."].includes(part));
      files.push({ path, size: long(24), read: () => unpack(zip, entry) });
    }
    at += 46 + short(28) + short(30) + short(32);
  }
  return files;
}

/** The record that locates the directory is last, but for a comment of up to 64 KiB. */
async function directoryOf(zip) {
  const tail = await bytesOf(zip.slice(-(22 + 0xffff)));
  for (let at = tail.byteLength - 22; at >= 0; at -= 1) {
    if (tail.getUint32(at, true) !== END) continue;
    const [length, start] = [12, 16].map((offset) => tail.getUint32(at + offset, true));
    if (start + length <= zip.size) return bytesOf(zip.slice(start, start + length));
  }
  throw new Error("There is no directory.");
}

/** Many tools write UTF-8 and do not say so; what is not UTF-8 is taken to come from Windows. */
function textOf(bytes) {
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

async function unpack(zip, { flags, method, length, start }) {
  if (flags & ENCRYPTED || ![STORED, DEFLATED].includes(method)) {
    throw new Error("its zip has a password or unusual compression, so unpack that first");
  }
  const header = await bytesOf(zip.slice(start, start + 30));
  const first = start + 30 + header.getUint16(26, true) + header.getUint16(28, true);
  const packed = zip.slice(first, first + length);
  if (method === STORED) return packed;
  const inflated = packed.stream().pipeThrough(new DecompressionStream("deflate-raw"));
  return new Response(inflated).blob().catch(() => {
    throw new Error("it is damaged in its zip");
  });
}
