// What the pointer does on the piano roll. A gesture is a function of each place that the pointer passes.

import { clamp } from "./dom.js";
import { SHORTEST, delayed, resized, restruck, transposed } from "./edits.js";
import { DRUMS, isHit } from "./kit.js";
import { HIGHEST, LOWEST, layered } from "./roll.js";

const EDGE_PIXELS = 6;
const DRAG_PIXELS = 4;
const BRUSH_PIXELS = 9;
const DRAWN_SECONDS = { note: 0.3, hit: 0.1 };
const DRAWN_VELOCITY = { note: 80, hit: 100 };
const CURSORS = { select: "default", brush: "cell", draw: "crosshair", erase: "not-allowed" };

const between = (from, to) => ({
  left: Math.min(from.x, to.x), top: Math.min(from.y, to.y), width: Math.abs(to.x - from.x), height: Math.abs(to.y - from.y),
});
const meet = (a, b, margin) =>
  a.left - margin <= b.left + b.width && b.left <= a.left + a.width + margin
  && a.top - margin <= b.top + b.height && b.top <= a.top + a.height + margin;

export class Gestures {
  tool = "select";
  box = null;

  /** `editor` gives the score, the roll and the player, `seconds`, `editable`, `instrument`, `snap` and `setRegion`. */
  constructor(editor) {
    this.editor = editor;
    const { canvas } = editor.roll;
    canvas.addEventListener("pointerdown", (event) => event.button === 0 && this.#begin(event));
    canvas.addEventListener("pointermove", (event) => event.buttons || this.#hover(this.#place(event)));
    canvas.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
  }

  /** The roll's place, with the lines to snap to there. Alt sets them aside. */
  #place(event) {
    const lines = event.altKey ? null : this.editor.snap;
    return { ...this.editor.roll.place(event), lines, snapped: (time) => lines?.nearest(time) ?? time };
  }

  /** A test for the notes within `margin` pixels of an area. Pitches that have scrolled behind the lane are not. */
  #touching(area, margin, { box, height } = this.editor.roll.axes) {
    const { shown } = this.editor.roll.lane;
    return (note) => {
      const own = box(note);
      const inView = isHit(note) ? shown : !shown || (own.top < height && area.top < height);
      return inView && meet(own, area, margin);
    };
  }

  #noteAt(place) {
    const { notes } = this.editor.score;
    const point = between(place, place);
    const front = (margin) => layered(notes.filter(this.#touching(point, margin))).at(-1);
    return front(0) ?? front(place.inLane ? 3 : 2);
  }

  #edgeAt(note, { x }) {
    if (isHit(note)) return undefined;
    const { left, width } = this.editor.roll.axes.box(note);
    const reach = Math.min(EDGE_PIXELS, width / 4);
    return Math.abs(left + width - x) < reach ? "offset" : Math.abs(left - x) < reach ? "onset" : undefined;
  }

  /** The pitch and the instrument of a note made at a place. */
  #keyAt(place) {
    const { roll, instrument } = this.editor;
    if (place.inLane) return { pitch: roll.lane.keyAt(place.row), instrument: DRUMS };
    return { pitch: clamp(Math.round(place.pitch), LOWEST, HIGHEST), instrument };
  }

  #hover(place) {
    const note = this.tool === "select" && this.#noteAt(place);
    const outside = place.x < 0 || place.y < 0;
    this.editor.roll.canvas.style.cursor = outside ? "pointer" : !note ? CURSORS[this.tool] : this.#edgeAt(note, place) ? "ew-resize" : "grab";
  }

  #begin(event) {
    const { roll, score, player, editable } = this.editor;
    const from = this.#place(event);
    if (from.x < 0) return player.audition(this.#keyAt(from));
    if (from.y >= 0 && !editable) return;
    const tools = { select: this.#select, brush: this.#brush, draw: this.#draw, erase: this.#erase };
    const drag = from.y < 0 ? this.#ruler(from) : tools[this.tool].call(this, from, event);
    const finished = new AbortController();
    let dragging = false;
    roll.canvas.setPointerCapture(event.pointerId);
    roll.canvas.addEventListener("pointermove", (move) => {
      const to = this.#place(move);
      dragging ||= Math.hypot(to.x - from.x, to.y - from.y) > DRAG_PIXELS;
      if (dragging) drag(to);
    }, { signal: finished.signal });
    roll.canvas.addEventListener("lostpointercapture", () => {
      finished.abort();
      this.box = null;
      score.commit();
    }, { signal: finished.signal });
  }

  #ruler(from) {
    const within = ({ time, snapped }) => clamp(snapped(time), 0, this.editor.seconds);
    this.editor.setRegion(null);
    this.editor.player.seek(within(from));
    return (to) => this.editor.setRegion([within(from), within(to)].sort((a, b) => a - b));
  }

  #select(from, { shiftKey }) {
    const { score } = this.editor;
    const grabbed = this.#noteAt(from);
    const before = score.notes;
    const alone = score.selecting((note) => (note === grabbed ? !(shiftKey && note.selected) : shiftKey && note.selected));
    score.preview(alone);
    if (grabbed) return this.#carry(from, grabbed, grabbed.selected ? before : alone);
    return (to) => {
      this.box = between(from, to);
      const inside = this.#touching(this.box, 0);
      score.preview(score.selecting((note) => note.selected || inside(note), alone));
    };
  }

  /** Move the selection, or one edge of it. The grabbed note snaps, and the others keep their distance from it. */
  #carry(from, grabbed, notes) {
    const { score, player, seconds, roll: { lane } } = this.editor;
    const edge = this.#edgeAt(grabbed, from);
    const index = score.notes.findIndex((note) => ["onset", "pitch", "instrument"].every((field) => note[field] === grabbed[field]));
    let heard = grabbed.pitch;
    player.audition(grabbed);
    return (to) => {
      const time = grabbed[edge ?? "onset"];
      const delay = to.snapped(time + to.time - from.time) - time;
      if (edge) return score.preview(resized(notes, edge, delay, seconds));
      const raised = isHit(grabbed) ? restruck(notes, Math.round(to.row - from.row), lane) : transposed(notes, Math.round(to.pitch - from.pitch));
      if (raised[index].pitch !== heard) player.audition(raised[index]);
      heard = raised[index].pitch;
      score.preview(Math.abs(to.x - from.x) > DRAG_PIXELS ? delayed(raised, delay, seconds) : raised);
    };
  }

  /** Calls `apply` with a test for the notes along each stroke, however fast the pointer moves. */
  #sweep(from, pixels, apply) {
    const stroke = (to) => {
      const { axes } = this.editor.roll;
      const steps = Math.ceil(Math.hypot(to.x - from.x, to.y - from.y) / 3) + 1;
      const along = (axis, step) => from[axis] + ((to[axis] - from[axis]) * (step + 1)) / steps;
      const points = Array.from({ length: steps }, (_, step) => ({ left: along("x", step), top: along("y", step), width: 0, height: 0 }));
      const near = this.#touching(between(from, to), pixels, axes);
      const tests = points.map((point) => this.#touching(point, pixels, axes));
      apply((note) => near(note) && tests.some((test) => test(note)));
      from = to;
    };
    stroke(from);
    return stroke;
  }

  #brush(from, { altKey }) {
    const { score } = this.editor;
    return this.#sweep(from, BRUSH_PIXELS, (touched) => score.preview(score.selecting((note) => (touched(note) ? !altKey : note.selected))));
  }

  #erase(from) {
    const { score } = this.editor;
    return this.#sweep(from, 1, (touched) => score.preview(score.notes.filter((note) => !touched(note))));
  }

  #draw(from) {
    const { score, player, seconds } = this.editor;
    const others = score.selecting(() => false);
    const key = this.#keyAt(from);
    const kind = from.inLane ? "hit" : "note";
    const start = from.snapped(from.time);
    const made = (early, late) => {
      const onset = clamp(early, 0, seconds - SHORTEST);
      return { ...key, onset, offset: clamp(late, onset + SHORTEST, seconds), velocity: DRAWN_VELOCITY[kind], selected: true };
    };
    const note = (to, time) => {
      const [early, late] = [start, to.snapped(time)].sort((a, b) => a - b);
      return [made(early, Math.max(late, to.lines?.next(early, 1) ?? 0))];
    };
    // A drag along a row of the lane leaves a hit on every line that it passes.
    const hits = (to) => {
      const times = [start];
      const last = Math.min(to.snapped(to.time), seconds - SHORTEST) + 1e-6;
      while (to.lines && to.lines.next(times.at(-1), 1) <= last) times.push(to.lines.next(times.at(-1), 1));
      const struck = (time) => others.some((other) => isHit(other) && other.pitch === key.pitch && Math.abs(other.onset - time) < SHORTEST);
      return times.filter((time) => !struck(time)).map((time) => made(time, time + DRAWN_SECONDS.hit));
    };
    const stretch = (to, time = to.time) => score.preview([...others, ...(from.inLane ? hits(to) : note(to, time))]);
    player.audition(key);
    stretch(from, start + DRAWN_SECONDS.note);
    return stretch;
  }

  #wheel(event) {
    event.preventDefault();
    const { roll, seconds } = this.editor;
    const { start, span, low, rows } = roll.view;
    const { time, pitch } = roll.place(event);
    const secondsPerPixel = span / roll.axes.width;
    const [across, down] = [event.deltaX, event.deltaY].map((delta) => delta * (event.deltaMode ? 30 : 1));
    const zoom = Math.exp(down / 400);
    if (event.ctrlKey || event.metaKey) roll.look({ span: span * zoom, start: time - (time - start) * zoom }, seconds);
    else if (event.altKey) roll.look({ rows: rows * zoom, low: pitch - (pitch - low) * zoom }, seconds);
    else if (event.shiftKey) roll.look({ start: start + (across + down) * secondsPerPixel }, seconds);
    else roll.look({ start: start + across * secondsPerPixel, low: low - down / roll.axes.row / 2 }, seconds);
  }
}
