// Times in the browser's zone, always with its name.

const CLOCK = { hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23", timeZoneName: "short" };
const FORMATS = {
  clock: new Intl.DateTimeFormat(undefined, CLOCK),
  full: new Intl.DateTimeFormat(undefined, { year: "numeric", month: "short", day: "numeric", ...CLOCK }),
};

export function localise(root) {
  for (const time of root.querySelectorAll("time[data-style]")) {
    time.textContent = FORMATS[time.dataset.style].format(new Date(time.dateTime));
    time.title = time.dateTime;
  }
}

export function zoneAt(date) {
  return FORMATS.clock.formatToParts(date).find((part) => part.type === "timeZoneName").value;
}

// Minutes east of UTC.
export function offsetAt(date) {
  return -date.getTimezoneOffset();
}

// What a clock at that offset reads, in ISO 8601 without a zone.
export function wallTime(milliseconds, offset) {
  return new Date(milliseconds + offset * 60000).toISOString().slice(0, 19);
}
