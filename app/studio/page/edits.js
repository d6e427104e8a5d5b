// Changes to the selected notes. Each returns a new list, and keeps every note within the recording's `end`.

import { clamp } from "./dom.js";
import { isHit } from "./kit.js";
import { HIGHEST, LOWEST } from "./roll.js";

export const SHORTEST = 0.03;

const changing = (notes, test, change) => notes.map((note) => (note.selected && test(note) ? { ...note, ...change(note) } : note));
const isPitched = (note) => !isHit(note);

/** The largest part of `amount` that every selected note that passes `test` has `room` for. */
function allowed(notes, test, amount, room) {
  return notes.filter((note) => note.selected && test(note)).reduce((left, note) => clamp(left, ...room(note)), amount);
}

export function delayed(notes, seconds, end) {
  const delay = allowed(notes, () => true, seconds, (note) => [-note.onset, Math.max(0, end - note.offset)]);
  return changing(notes, () => true, (note) => ({ onset: note.onset + delay, offset: note.offset + delay }));
}

export function transposed(notes, semitones) {
  const step = allowed(notes, isPitched, semitones, ({ pitch }) => [Math.min(0, LOWEST - pitch), Math.max(0, HIGHEST - pitch)]);
  return changing(notes, isPitched, ({ pitch }) => ({ pitch: pitch + step }));
}

/** Hits moved up the lane to other pieces. */
export function restruck(notes, rows, lane) {
  const step = allowed(notes, isHit, rows, ({ pitch }) => [-lane.rowOf(pitch), lane.keys.length - 1 - lane.rowOf(pitch)]);
  return changing(notes, isHit, ({ pitch }) => ({ pitch: lane.keyAt(lane.rowOf(pitch) + step) }));
}

export function resized(notes, edge, seconds, end) {
  const limits = (note) => (edge === "onset" ? [0, note.offset - SHORTEST] : [note.onset + SHORTEST, end]);
  return changing(notes, isPitched, (note) => ({ [edge]: clamp(note[edge] + seconds, ...limits(note)) }));
}

export function reassigned(notes, instrument) {
  return changing(notes, isPitched, () => ({ instrument }));
}

/** All are changed by the same amount, which keeps the accents. */
export function louder(notes, by) {
  return changing(notes, () => true, ({ velocity }) => ({ velocity: clamp(velocity + by, 1, 127) }));
}

/** Each note's start, and a pitched note's end, on the nearest of the `lines`. */
export function quantized(notes, lines, end) {
  return changing(notes, () => true, (note) => {
    const onset = lines.nearest(note.onset);
    if (onset < 0 || onset > end - SHORTEST) return {};
    const offset = isHit(note) ? onset + note.offset - note.onset : Math.max(lines.nearest(note.offset), lines.next(onset, 1));
    return { onset, offset: Math.min(offset, end) };
  });
}
