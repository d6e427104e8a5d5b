// The drum kit's pieces, and the rows that they take in the lane under the roll.

import { clamp } from "./dom.js";

export const DRUMS = "drums";
export const isHit = (note) => note.instrument === DRUMS;

/** General MIDI's keys from the bottom row up, each with its name and the sound that the page gives it. */
const PIECES = new Map([
  [35, ["Kick 2", "kick"]], [36, ["Kick", "kick"]],
  [37, ["Stick", "stick"]], [38, ["Snare", "snare"]], [40, ["Snare 2", "snare"]], [39, ["Clap", "snare"]],
  [41, ["Floor tom", "tom"]], [43, ["Low tom", "tom"]], [45, ["Tom", "tom"]], [47, ["Mid tom", "tom"]],
  [48, ["Rack tom", "tom"]], [50, ["High tom", "tom"]],
  [44, ["Pedal hat", "hat"]], [42, ["Hi-hat", "hat"]], [46, ["Open hat", "open hat"]],
  [51, ["Ride", "ride"]], [53, ["Bell", "ride"]], [59, ["Ride 2", "ride"]],
  [49, ["Crash", "crash"]], [52, ["China", "crash"]], [55, ["Splash", "crash"]], [57, ["Crash 2", "crash"]],
]);
const USUAL_KEYS = [36, 38, 43, 47, 50, 42, 46, 51, 49];
const ORDER = [...PIECES.keys()];
const ROW_PIXELS = 15;
const LARGEST_SHARE = 0.4;

export const pieceName = (key) => PIECES.get(key)?.[0] ?? `Key ${key}`;
export const pieceSound = (key) => PIECES.get(key)?.[1] ?? "stick";

export class Lane {
  shown = false;
  /** From the bottom up. A row stays once it is there, so that none moves under the pointer. */
  keys = USUAL_KEYS;

  /** Give every hit among `notes` a row. Returns whether there is any. */
  admit(notes) {
    const struck = new Set(notes.filter(isHit).map((note) => note.pitch));
    const rank = (key) => (PIECES.has(key) ? ORDER.indexOf(key) : ORDER.length + key);
    this.keys = [...new Set([...this.keys, ...struck])].sort((a, b) => rank(a) - rank(b));
    return struck.size > 0;
  }

  heightWithin(pixels) {
    return this.shown ? Math.min(ROW_PIXELS * this.keys.length, LARGEST_SHARE * pixels) : 0;
  }

  rowOf(key) { return this.keys.indexOf(key); }

  keyAt(row) { return this.keys[clamp(Math.round(row), 0, this.keys.length - 1)]; }
}
