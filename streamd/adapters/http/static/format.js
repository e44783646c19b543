// Numbers, durations and the site's clock, as words.

export const HOUR = 3_600_000, DAY = 24 * HOUR;
export const AT_RISK = 0.2; // as in the alert
export const STATUS = { ok: "OK", warming_up: "Warming up", degraded: "Degraded", stale: "Stale" };

/** With the decimals that suit a load of size `like`, so that figures side by side agree. */
export function amount(value, like = value) {
  if (value == null) return "–";
  const digits = Math.min(Math.max(2 - Math.floor(Math.log10(Math.abs(like) || 1)), 0), 6);
  const rounded = Number(value.toFixed(digits)) + 0; // never minus zero
  return rounded.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }).replace("-", "−");
}

export const percent = (ratio, digits = 1) => (ratio == null ? "–" : `${(100 * ratio).toFixed(digits)}%`);

export const sentence = text => text[0].toUpperCase() + text.slice(1);

export function duration(milliseconds) {
  const seconds = Math.max(milliseconds / 1000, 0);
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 3600) return `${Math.round(seconds / 60)} min`;
  return seconds <= 48 * 3600 ? `${Number((seconds / 3600).toFixed(1))} h` : `${Math.round(seconds / 86400)} days`;
}

/** A zone that this browser does not know gives way to UTC, and `zone` says so. */
export function siteClock(zone) {
  const format = options => new Intl.DateTimeFormat("en-GB", { timeZone: zone, ...options }).format;
  try {
    const time = format({ hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
    const day = format({ weekday: "short", day: "numeric", month: "short" });
    const year = format({ year: "numeric" });
    const bare = at => day(at).replace(",", "");
    return { zone, time, day: bare, both: at => `${bare(at)}, ${time(at)}`, full: at => `${bare(at)} ${year(at)}, ${time(at)}` };
  } catch {
    return siteClock("UTC");
  }
}
