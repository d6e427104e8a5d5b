// Playback. Sound is fetched half a second at a time, so memory stays flat and any source can take over at once.

import { request } from "./api.js";
import { isHit } from "./kit.js";
import { click, sound } from "./voices.js";

const CHUNK_SECONDS = 0.5;
const AHEAD_SECONDS = 1.2;
const SWITCH_SECONDS = 0.08;

export class Player extends EventTarget {
  /** The server's names of the tracks to sum, or null to synthesize `score.notes`. */
  keys = ["original"];
  loop = null;
  clicking = false;
  #context = null;
  #run = null;
  #rest = 0;

  constructor(score) {
    super();
    this.score = score;
  }

  get playing() { return this.#run !== null; }

  get position() {
    return this.#run ? this.#positionAt(this.#context.currentTime) : this.#rest;
  }

  reset(rate, seconds) {
    this.pause();
    this.#context?.close();
    this.#context = null;
    Object.assign(this, { rate, seconds, loop: null });
    this.#rest = 0;
  }

  play() {
    const [first, last] = this.loop ?? [0, this.seconds];
    this.#begin(this.#rest >= last - 0.01 || this.#rest < first ? first : this.#rest);
  }

  pause() {
    this.#rest = this.position;
    this.#silence(0);
    this.dispatchEvent(new Event("change"));
  }

  seek(time) {
    const playing = this.playing;
    this.pause();
    this.#rest = time;
    if (playing) this.play();
  }

  /** Go on from the same place with whatever `keys`, `loop`, `clicking`, the grid and the notes now are. */
  refresh() {
    if (!this.#run) return;
    const time = this.#positionAt(this.#context.currentTime + SWITCH_SECONDS);
    this.#begin(this.loop && (time < this.loop[0] || time >= this.loop[1]) ? this.loop[0] : time);
  }

  audition(note) {
    const context = this.#open();
    sound(context.destination, { velocity: 100, ...note }, context.currentTime, context.currentTime + 0.35);
  }

  #open() {
    // At the file's own rate, the chunks meet exactly.
    this.#context ??= new AudioContext({ sampleRate: this.rate });
    this.#context.resume();
    return this.#context;
  }

  #positionAt(when) {
    const { from, began, loop } = this.#run;
    const time = from + Math.max(0, when - began);
    return loop && time >= loop[1] ? loop[0] + ((time - loop[1]) % (loop[1] - loop[0])) : Math.min(time, this.seconds);
  }

  #silence(delay) {
    const gain = this.#run?.gain;
    gain?.gain.setTargetAtTime(0, this.#context.currentTime + delay, 0.004);
    setTimeout(() => gain?.disconnect(), 500);
    this.#run = null;
  }

  #begin(from) {
    const context = this.#open();
    this.#silence(SWITCH_SECONDS);
    const began = Math.ceil((context.currentTime + SWITCH_SECONDS) * this.rate) / this.rate;
    const run = { from, began, loop: this.loop, keys: this.keys, gain: new GainNode(context, { gain: 0 }) };
    run.gain.gain.setTargetAtTime(1, began, 0.004);
    run.gain.connect(context.destination);
    this.#run = run;
    this.dispatchEvent(new Event("change"));
    this.#feed(run, context).catch((error) => {
      this.pause();
      this.dispatchEvent(new ErrorEvent("error", error));
    });
  }

  async #feed(run, context) {
    const { rate } = this;
    const [first, last] = (run.loop ?? [0, this.seconds]).map((time) => Math.floor(time * rate));
    let [start, when, fresh] = [Math.floor(run.from * rate), run.began, true];
    while (this.#run === run) {
      if (start >= last && run.loop) [start, fresh] = [first, true];
      if (start >= last && context.currentTime >= when) return this.pause();
      if (start >= last || when - context.currentTime > AHEAD_SECONDS) {
        await new Promise((resolve) => setTimeout(resolve, 40));
        continue;
      }
      const count = Math.min(Math.round(CHUNK_SECONDS * rate), last - start);
      if (this.clicking) this.#count(run, start / rate, (start + count) / rate, when);
      if (run.keys) await this.#stream(run, context, start, count, when);
      else this.#synthesize(run, start / rate, (start + count) / rate, last / rate, when, fresh);
      [start, when, fresh] = [start + count, when + count / rate, false];
    }
  }

  async #stream(run, context, start, count, when) {
    const query = new URLSearchParams([["start", start], ["count", count], ...run.keys.map((key) => ["key", key])]);
    const samples = new Float32Array(await (await request(`sound?${query}`)).arrayBuffer());
    if (this.#run !== run) return;
    const buffer = new AudioBuffer({ numberOfChannels: 2, length: count, sampleRate: this.rate });
    for (const channel of [0, 1]) buffer.copyToChannel(samples.subarray(channel * count, (channel + 1) * count), channel);
    const source = new AudioBufferSourceNode(context, { buffer });
    source.connect(run.gain);
    source.start(when, Math.max(0, context.currentTime - when));
  }

  #synthesize(run, from, to, end, when, fresh) {
    for (const note of this.score.notes) {
      const heldOver = fresh && note.offset > from && !isHit(note);
      if (note.onset < to && (note.onset >= from || heldOver)) {
        sound(run.gain, note, when + Math.max(0, note.onset - from), when + Math.min(note.offset, end) - from);
      }
    }
  }

  #count(run, from, to, when) {
    const { grid } = this.score;
    for (const beat of grid?.beatsBetween(from, to) ?? []) click(run.gain, when + beat - from, grid.isDownbeat(beat));
  }
}
