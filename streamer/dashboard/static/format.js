// Figures and times as text. Every time is UTC.

export const NONE = "–";
const MOST_PLACES = 6;
const NEAR_MS = 5 * 86400 * 1000;
const formats = new Map();

export function fixed(value, places = 0, most = places) {
  if (value == null) return NONE;
  const key = `${places} ${most}`;
  if (!formats.has(key)) {
    formats.set(key, new Intl.NumberFormat("en-US", { minimumFractionDigits: places, maximumFractionDigits: most }));
  }
  return formats.get(key).format(value);
}

/** How many decimals of a ticker's level to show. */
export function placesOf(row) {
  return Math.min(row.decimals ?? 2, MOST_PLACES);
}

export function price(value) {
  return fixed(value, 2, MOST_PLACES);
}

export function signed(value, places) {
  if (value == null) return NONE;
  return (value > 0 ? "+" : value < 0 ? "−" : "") + fixed(Math.abs(value), places);
}

export function percent(share, places = 0) {
  return share == null ? NONE : `${fixed(share * 100, places)}%`;
}

/** Rounded down, so that 100% leaves no member out and a partial level never shows the share that would be firm. */
export function liveWeight(share, places = 0) {
  const steps = 10 ** (places + 2);
  return share == null ? NONE : percent(Math.floor(share * steps + 1e-6) / steps, places);
}

/** Exact, unlike a duration. */
export function interval(seconds) {
  return seconds > 60 && seconds % 60 === 0 ? `${fixed(seconds / 60)} min` : `${fixed(seconds)} s`;
}

export function duration(seconds) {
  if (seconds == null) return NONE;
  if (seconds < 100) return `${Math.floor(seconds)} s`;
  if (seconds < 6000) return `${Math.floor(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.floor(seconds / 3600)} h` : `${fixed(Math.floor(seconds / 86400))} d`;
}

/** From seconds since the epoch, or from ISO 8601. */
function moment(time) {
  return new Date(typeof time === "number" ? time * 1000 : time);
}

export function timeOfDay(time, length = 8) {
  return time == null ? NONE : moment(time).toISOString().slice(11, 11 + length);
}

export function day(time) {
  return moment(time).toISOString().slice(0, 10);
}

/** The time alone on the day of `now`, with the weekday in the days around it, and otherwise with the date. */
export function when(time, now, length = 8) {
  if (time == null) return NONE;
  if (now != null && day(time) === day(now)) return timeOfDay(time, length);
  const isNear = now != null && Math.abs(moment(time) - moment(now)) < NEAR_MS;
  return `${isNear ? moment(time).toUTCString().slice(0, 3) : day(time)} ${timeOfDay(time, 5)}`;
}

export function counted(count, noun) {
  return `${fixed(count)} ${noun}${count === 1 ? "" : "s"}`;
}
