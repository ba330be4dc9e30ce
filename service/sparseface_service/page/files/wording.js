// Numbers and names as they stand in a sentence.

export const number = (value) => value.toLocaleString("en");

export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

export const decimal = (value) => value.toFixed(2).replace("-", "−");

/** Rounded down, so that a face just short of the threshold never reads as having reached it. */
export const confidence = (value) => decimal(Math.floor(value * 100 + 1e-6) / 100);

export const percent = (share) => `${(100 * share).toFixed(1)}%`;

export const sentence = (text) => text.replace(/^./, (first) => first.toUpperCase())
  .replace(/[^.]$/, "$&.");

/** Cut short, and isolated so that a right-to-left name cannot reorder the words around it. */
export function mention(name) {
  const letters = [...name];
  return `\u2068${letters.length > 40 ? `${letters.slice(0, 39).join("")}…` : name}\u2069`;
}

const DAYS = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeZone: "UTC" });

/** The day of a time in ISO 8601, as the calendar had it at that place. */
export const day = (time) => DAYS.format(new Date(time.slice(0, 10)));

/** Seconds into a video, as a player shows them. */
export const minutes = (seconds) =>
  `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
