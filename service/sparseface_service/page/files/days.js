// Days and times by the user's own clock. A day is written as 2024-07-04.

const CLOCK = new Intl.DateTimeFormat("en-GB", { timeStyle: "short" });
const IN_FULL = new Intl.DateTimeFormat("en-GB", { dateStyle: "full" });

/** Not every day has 24 hours, so this counts by the calendar. */
function midnight(day, later = 0) {
  const [year, month, date] = day.split("-").map(Number);
  return new Date(year, month - 1, date + later);
}

export function dayAt(time) {
  const date = new Date(time);
  return new Date(date - 60_000 * date.getTimezoneOffset()).toISOString().slice(0, 10);
}

export const today = () => dayAt(Date.now());

export const dayAfter = (day, days) => dayAt(midnight(day, days));

export const isDay = (text) => /^2\d{3}-\d\d-\d\d$/.test(text) && dayAfter(text, 0) === text;

/** The first and the last microsecond of a day, as the server takes them. */
export const periodOf = (day) => ({
  since: midnight(day).toISOString(),
  until: new Date(midnight(day, 1) - 1).toISOString().replace("Z", "999Z"),
});

export function nameOfDay(day) {
  if (day === today()) return "Today";
  return day === dayAfter(today(), -1) ? "Yesterday" : IN_FULL.format(midnight(day));
}

export const clockAt = (time) => CLOCK.format(new Date(time));
