const twoDigits = (value: number): string => String(value).padStart(2, '0');

/** The local time of day, on a clock of 24 hours, with this many decimals of a second. */
export function showClock(time: number, decimals = 3): string {
  const date = new Date(time);
  const clock = [date.getHours(), date.getMinutes(), date.getSeconds()].map(twoDigits).join(':');
  return decimals === 0 ? clock : `${clock}.${String(date.getMilliseconds()).padStart(3, '0').slice(0, decimals)}`;
}

/** The local day, without its year. */
export function showDay(time: number): string {
  return new Date(time).toLocaleDateString(undefined, { month: 'short', day: 'numeric' });
}
