// What the pointer does on the piano roll. A gesture is a function of each place that the pointer passes.

import { clamp } from "./dom.js";
import { HIGHEST, LOWEST } from "./roll.js";

export const SHORTEST = 0.03;
const EDGE_PIXELS = 6;
const DRAG_PIXELS = 4;
const BRUSH_PIXELS = 9;
const CURSORS = { select: "default", brush: "cell", draw: "crosshair", erase: "not-allowed" };

/** The selected notes moved together, as far as the recording and the keyboard allow. */
export function moved(notes, seconds, semitones, end) {
  for (const note of notes.filter((note) => note.selected)) {
    seconds = clamp(seconds, -note.onset, Math.max(0, end - note.offset));
    semitones = clamp(semitones, Math.min(0, LOWEST - note.pitch), Math.max(0, HIGHEST - note.pitch));
  }
  return notes.map((n) => (n.selected ? { ...n, onset: n.onset + seconds, offset: n.offset + seconds, pitch: n.pitch + semitones } : n));
}

export function resized(notes, edge, seconds, end) {
  const limits = (note) => (edge === "onset" ? [0, note.offset - SHORTEST] : [note.onset + SHORTEST, end]);
  return notes.map((note) => (note.selected ? { ...note, [edge]: clamp(note[edge] + seconds, ...limits(note)) } : note));
}

export class Gestures {
  tool = "select";
  box = null;

  /** `editor` gives the score, the roll and the player, `seconds`, `editable`, `instrument` and `setRegion`. */
  constructor(editor) {
    this.editor = editor;
    const { canvas } = editor.roll;
    canvas.addEventListener("pointerdown", (event) => event.button === 0 && this.#begin(event));
    canvas.addEventListener("pointermove", (event) => event.buttons || this.#hover(editor.roll.place(event)));
    canvas.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
  }

  get #secondsPerPixel() { return this.editor.roll.view.span / this.editor.roll.width; }

  #touches(note, { time, pitch }, pixels) {
    const { roll } = this.editor;
    const reach = pixels * this.#secondsPerPixel;
    return Math.abs(note.pitch - pitch) <= 0.5 + (pixels * roll.view.rows) / roll.height && note.onset - reach <= time && time <= note.offset + reach;
  }

  #noteAt(place) {
    const { notes } = this.editor.score;
    return notes.findLast((note) => this.#touches(note, place, 0)) ?? notes.findLast((note) => this.#touches(note, place, 2));
  }

  #edgeAt(note, { time }) {
    const reach = Math.min(EDGE_PIXELS * this.#secondsPerPixel, (note.offset - note.onset) / 4);
    return ["offset", "onset"].find((edge) => Math.abs(note[edge] - time) < reach);
  }

  #hover(place) {
    const note = this.tool === "select" && this.#noteAt(place);
    const outside = place.x < 0 || place.y < 0;
    this.editor.roll.canvas.style.cursor = outside ? "pointer" : !note ? CURSORS[this.tool] : this.#edgeAt(note, place) ? "ew-resize" : "grab";
  }

  #begin(event) {
    const { roll, score, player, editable } = this.editor;
    const from = roll.place(event);
    if (from.x < 0) return player.audition(clamp(Math.round(from.pitch), LOWEST, HIGHEST));
    if (from.y >= 0 && !editable) return;
    const drag = from.y < 0 ? this.#ruler(from) : { select: this.#select, brush: this.#brush, draw: this.#draw, erase: this.#erase }[this.tool].call(this, from, event);
    const finished = new AbortController();
    let dragging = false;
    roll.canvas.setPointerCapture(event.pointerId);
    roll.canvas.addEventListener("pointermove", (move) => {
      const to = roll.place(move);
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
    const within = ({ time }) => clamp(time, 0, this.editor.seconds);
    this.editor.setRegion(null);
    this.editor.player.seek(within(from));
    return (to) => this.editor.setRegion([within(from), within(to)].sort((a, b) => a - b));
  }

  #select(from, { shiftKey }) {
    const { score, player, seconds } = this.editor;
    const hit = this.#noteAt(from);
    const before = score.notes;
    const alone = score.selecting((note) => (note === hit ? !(shiftKey && note.selected) : shiftKey && note.selected));
    score.preview(alone);
    if (!hit) {
      return (to) => {
        const [times, pitches] = ["time", "pitch"].map((axis) => [from[axis], to[axis]].sort((a, b) => a - b));
        const inside = (n) => n.offset > times[0] && n.onset < times[1] && n.pitch + 0.5 > pitches[0] && n.pitch - 0.5 < pitches[1];
        this.box = [from, to];
        score.preview(score.selecting((note) => note.selected || inside(note), alone));
      };
    }
    player.audition(hit.pitch);
    const [held, edge] = [hit.selected ? before : alone, this.#edgeAt(hit, from)];
    let heard = 0;
    return (to) => {
      const semitones = edge ? 0 : Math.round(to.pitch - from.pitch);
      const delay = edge || Math.abs(to.x - from.x) > DRAG_PIXELS ? to.time - from.time : 0;
      if (semitones !== heard) player.audition(hit.pitch + (heard = semitones));
      score.preview(edge ? resized(held, edge, delay, seconds) : moved(held, delay, semitones, seconds));
    };
  }

  /** Calls `apply` with a test for the notes along each stroke, however fast the pointer moves. */
  #sweep(from, pixels, apply) {
    const stroke = (to) => {
      const steps = Math.ceil(Math.hypot(to.x - from.x, to.y - from.y) / 3) + 1;
      const along = (axis, step) => from[axis] + ((to[axis] - from[axis]) * (step + 1)) / steps;
      const places = Array.from({ length: steps }, (_, step) => ({ time: along("time", step), pitch: along("pitch", step) }));
      const [early, late] = [Math.min(from.time, to.time), Math.max(from.time, to.time)];
      const reach = pixels * this.#secondsPerPixel;
      apply((note) => note.offset + reach >= early && note.onset - reach <= late && places.some((place) => this.#touches(note, place, pixels)));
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
    const { score, player, seconds, instrument } = this.editor;
    const others = score.selecting(() => false);
    const pitch = clamp(Math.round(from.pitch), LOWEST, HIGHEST);
    const stretch = ({ time }) => {
      const onset = clamp(Math.min(from.time, time), 0, seconds - SHORTEST);
      const offset = clamp(Math.max(from.time, time), onset + SHORTEST, seconds);
      score.preview([...others, { onset, offset, pitch, velocity: 80, instrument, selected: true }]);
    };
    player.audition(pitch);
    stretch({ time: from.time + 0.3 });
    return stretch;
  }

  #wheel(event) {
    event.preventDefault();
    const { roll, seconds } = this.editor;
    const { start, span, low, rows } = roll.view;
    const { time, pitch } = roll.place(event);
    const [across, down] = [event.deltaX, event.deltaY].map((delta) => delta * (event.deltaMode ? 30 : 1));
    const zoom = Math.exp(down / 400);
    if (event.ctrlKey || event.metaKey) roll.look({ span: span * zoom, start: time - (time - start) * zoom }, seconds);
    else if (event.altKey) roll.look({ rows: rows * zoom, low: pitch - (pitch - low) * zoom }, seconds);
    else if (event.shiftKey) roll.look({ start: start + (across + down) * this.#secondsPerPixel }, seconds);
    else roll.look({ start: start + across * this.#secondsPerPixel, low: low - (down * rows) / roll.height / 2 }, seconds);
  }
}
