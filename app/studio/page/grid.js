// The bars and beats of a recording, and the lines that edits snap to. Times are seconds.

const SAME_SECONDS = 0.001;

/** The index of the last of the sorted `times` that is not after `time`, or -1. */
function lastUpTo(times, time) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] <= time) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

export class Grid {
  /** `data` is the server's: tempo, metre, key, beats and downbeats. Without a pulse there are no beats. */
  constructor(data) {
    Object.assign(this, { data, beats: data.beats, downbeats: data.downbeats });
    this.hasPulse = data.beats.length > 1;
  }

  /** Whether a beat divides in three, as in 6/8. */
  get compound() { return /^(6|9|12)\//.test(this.data.metre ?? ""); }

  /** The bar of a time, counted from 1. A pickup is in bar 0. */
  bar(time) { return lastUpTo(this.downbeats, time + SAME_SECONDS) + 1; }

  isDownbeat(time) { return this.downbeats[this.bar(time) - 1] === time; }

  /** "12.3" for the third beat of bar 12, and nothing before the first bar. */
  describe(time) {
    const bar = this.bar(time);
    return bar ? `${bar}.${lastUpTo(this.beats, time + SAME_SECONDS) - lastUpTo(this.beats, this.downbeats[bar - 1]) + 1}` : "";
  }

  beatsBetween(from, to) {
    return this.beats.slice(Math.max(0, lastUpTo(this.beats, from)), lastUpTo(this.beats, to) + 1).filter((time) => from <= time && time < to);
  }

  /** Lines for `parts` to the beat, or with 0 the bar lines. They go on at an even pace before and after the beats. */
  lines(parts) {
    return parts && this.hasPulse ? new Lines(this.beats, parts) : this.downbeats.length > 1 ? new Lines(this.downbeats, 1) : null;
  }
}

class Lines {
  constructor(marks, parts) { Object.assign(this, { marks, parts }); }

  nearest(time) { return this.#time(Math.round(this.#count(time))); }

  /** The next line after a time, or with -1 the one before it. */
  next(time, way) {
    const count = this.#count(time + way * SAME_SECONDS);
    return this.#time(way > 0 ? Math.floor(count) + 1 : Math.ceil(count) - 1);
  }

  #stretch(index) {
    const first = Math.max(0, Math.min(index, this.marks.length - 2));
    return { first, start: this.marks[first], length: this.marks[first + 1] - this.marks[first] };
  }

  #count(time) {
    const { first, start, length } = this.#stretch(lastUpTo(this.marks, time));
    return (first + (time - start) / length) * this.parts;
  }

  #time(count) {
    const { first, start, length } = this.#stretch(Math.floor(count / this.parts));
    return start + (count / this.parts - first) * length;
  }
}
