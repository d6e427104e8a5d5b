// A piano roll on a canvas: the keyboard, activations, notes, the drum lane and a playhead.

import { clamp } from "./dom.js";
import { Lane, isHit, pieceName } from "./kit.js";
import { RULER_HEIGHT, drawLines, drawRuler, rulerLines } from "./ruler.js";

export const KEYS_WIDTH = 52;
export const LOWEST = 21;
export const HIGHEST = 108;

const NAMES = ["C", "C♯", "D", "D♯", "E", "F", "F♯", "G", "G♯", "A", "A♯", "B"];
const HIT_SECONDS = 0.07;
const FLASH_SECONDS = 0.12;

export const pitchName = (pitch) => NAMES[pitch % 12] + (Math.floor(pitch / 12) - 1);
export const noteName = (note) => (isHit(note) ? pieceName(note.pitch) : pitchName(note.pitch));
/** From the back to the front: where players share a pitch, the singer lies over the band and the selection over all. */
export const layered = (notes) => notes.toSorted((a, b) => layer(a) - layer(b));
const layer = (note) => (note.selected ? 2 : note.instrument === "voice" ? 1 : 0);
const isBlack = (pitch) => NAMES[pitch % 12].length > 1;

export class Roll {
  /** Seconds across, and pitches up, counted from the bottom edge. */
  view = { start: 0, span: 10, low: 36, rows: 60 };
  lane = new Lane();
  #queued = false;

  /** `scene()` returns { notes, palette, and perhaps shading, grid, snap, playhead, lit, loop, box }. */
  constructor(canvas, scene) {
    this.canvas = canvas;
    this.scene = scene;
    this.pen = canvas.getContext("2d");
    new ResizeObserver(() => this.redraw()).observe(canvas);
  }

  /** Where things lie, in pixels from the corner between the ruler and the keyboard. The lane is below `height`. */
  get axes() {
    const { lane, view: { start, span, low, rows } } = this;
    const width = this.canvas.clientWidth - KEYS_WIDTH;
    const bottom = this.canvas.clientHeight - RULER_HEIGHT;
    const height = bottom - lane.heightWithin(bottom);
    const [row, laneRow] = [height / rows, (bottom - height) / lane.keys.length];
    const x = (time) => ((time - start) / span) * width;
    const top = (pitch) => height - (pitch + 1 - low) * row;
    const laneTop = (key) => bottom - (lane.rowOf(key) + 1) * laneRow;
    const hitWidth = clamp((HIT_SECONDS / span) * width, 3, 10);
    const box = (note) => (isHit(note)
      ? { left: x(note.onset), top: laneTop(note.pitch), width: hitWidth, height: laneRow }
      : { left: x(note.onset), top: top(note.pitch), width: x(note.offset) - x(note.onset), height: row });
    return { width, height, bottom, row, laneRow, x, top, laneTop, box };
  }

  /** What is under a pointer: the time, the fractional pitch, and the lane's fractional row. */
  place(event) {
    const { left, top } = this.canvas.getBoundingClientRect();
    const { width, height, bottom, row, laneRow } = this.axes;
    const x = event.clientX - left - KEYS_WIDTH;
    const y = event.clientY - top - RULER_HEIGHT;
    const { start, span, low } = this.view;
    const inLane = this.lane.shown && y >= height;
    return { x, y, inLane, time: start + (x / width) * span, pitch: low + (height - y) / row - 0.5, row: (bottom - y) / laneRow - 0.5 };
  }

  /** Change the view, keeping it within `seconds` and the keyboard. */
  look(change, seconds) {
    const { start, span, low, rows } = { ...this.view, ...change };
    const view = { span: clamp(span, Math.min(0.5, seconds), seconds), rows: clamp(rows, 12, HIGHEST - LOWEST + 1) };
    this.view = { ...view, start: clamp(start, 0, seconds - view.span), low: clamp(low, LOWEST, HIGHEST + 1 - view.rows) };
    this.redraw();
  }

  redraw() {
    if (this.#queued) return;
    this.#queued = true;
    requestAnimationFrame(() => {
      this.#queued = false;
      if (this.canvas.clientWidth) this.#draw(this.scene());
    });
  }

  #draw(scene) {
    const { canvas, pen, axes, view } = this;
    const [across, down] = [canvas.clientWidth, canvas.clientHeight].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
    Object.assign(canvas.dataset, view, { lane: axes.bottom - axes.height });
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.translate(KEYS_WIDTH, RULER_HEIGHT);
    pen.font = "11px system-ui, sans-serif";
    pen.textBaseline = "middle";
    const lines = rulerLines(view, axes.width, scene.grid, scene.snap);
    const anySelected = scene.notes.some((note) => note.selected);
    const visible = scene.notes.filter((note) => note.onset < view.start + view.span && note.offset + 1 > view.start);
    const paint = (note) => ({ colour: scene.palette.colour(note.instrument), alpha: note.selected ? 1 : anySelected ? 0.5 : 0.85 });
    this.#pitchRows(axes);
    scene.shading?.draw(pen, axes, view.start, view.start + view.span);
    drawLines(pen, lines, axes, 0, axes.height);
    for (const note of layered(visible)) if (!isHit(note)) this.#note(note, axes.box(note), paint(note));
    if (this.lane.shown) {
      this.#laneRows(axes);
      drawLines(pen, lines, axes, axes.height, axes.bottom - axes.height);
      for (const note of visible) if (isHit(note)) this.#hit(note, axes.box(note), paint(note));
    }
    drawRuler(pen, lines, axes);
    this.#marks(scene, axes);
    const sounding = scene.lit ? visible.filter((note) => note.onset <= scene.playhead && scene.playhead <= lastLit(note)) : [];
    this.#keyboard(sounding.filter((note) => !isHit(note)), scene.palette, axes);
    if (this.lane.shown) this.#pieceNames(sounding.filter(isHit), scene.palette, axes);
  }

  #fill(colour, ...box) {
    this.pen.fillStyle = colour;
    this.pen.fillRect(...box);
  }

  #pitches() {
    return Array.from({ length: Math.ceil(this.view.rows) + 1 }, (_, row) => Math.floor(this.view.low) + row);
  }

  #pitchRows({ width, height, top, row }) {
    this.#fill("#171b21", 0, 0, width, height);
    for (const pitch of this.#pitches()) {
      if (isBlack(pitch)) this.#fill("#111419", 0, top(pitch), width, row);
      if (pitch % 12 === 0) this.#fill("#2f3641", 0, top(pitch - 1), width, 1);
    }
  }

  #laneRows({ width, height, laneTop, laneRow }) {
    this.lane.keys.forEach((key, row) => this.#fill(row % 2 ? "#161a20" : "#1b2027", 0, laneTop(key), width, laneRow + 1));
    this.#fill("#5b6573", 0, height - 1, width, 1);
  }

  #note(note, { left, top, width, height }, paint) {
    this.#block(note, paint, left, top + 0.5, Math.max(2, width - 1), Math.max(2, height - 1));
    if (height > 11.5 && width > 33) {
      this.pen.fillStyle = "#0b0e12";
      this.pen.fillText(pitchName(note.pitch), left + 4, top + 0.5 + height / 2);
    }
  }

  /** A harder hit is taller. */
  #hit(note, { left, top, width, height }, paint) {
    const tall = (height - 2) * (0.3 + (0.7 * note.velocity) / 127);
    this.#block(note, paint, left, top + (height - tall) / 2, width, tall);
  }

  #block({ selected }, { colour, alpha }, left, top, width, height) {
    const { pen } = this;
    pen.globalAlpha = alpha;
    this.#fill(colour, left, top, width, height);
    pen.globalAlpha = 1;
    if (selected && width > 3) {
      pen.strokeStyle = "#fff";
      pen.lineWidth = 1.5;
      pen.strokeRect(left, top, width, height);
    }
  }

  #marks({ loop, box, playhead }, { x, bottom }) {
    if (loop) this.#fill("#56b4e966", x(loop[0]), -RULER_HEIGHT, x(loop[1]) - x(loop[0]), RULER_HEIGHT);
    if (box) this.#fill("#ffffff30", box.left, box.top, box.width, box.height);
    if (playhead !== undefined) this.#fill("#fff", x(playhead), -RULER_HEIGHT, 1.5, bottom + RULER_HEIGHT);
  }

  #keyboard(sounding, palette, { top, row, height }) {
    this.#fill("#dfe3e9", -KEYS_WIDTH, 0, KEYS_WIDTH, height);
    for (const pitch of this.#pitches()) {
      if (isBlack(pitch)) {
        this.#fill("#22262d", -KEYS_WIDTH, top(pitch), KEYS_WIDTH * 0.55, row);
        this.#fill("#8b94a1", -KEYS_WIDTH * 0.45, top(pitch) + row / 2, KEYS_WIDTH * 0.45, 0.7);
      } else if (!isBlack(pitch + 1)) {
        this.#fill("#8b94a1", -KEYS_WIDTH, top(pitch), KEYS_WIDTH, 0.7);
      }
    }
    for (const { pitch, instrument } of sounding) this.#fill(palette.colour(instrument), -KEYS_WIDTH, top(pitch), KEYS_WIDTH, row);
    this.pen.fillStyle = "#14171c";
    for (const pitch of this.#pitches().filter((pitch) => pitch % 12 === 0)) this.pen.fillText(pitchName(pitch), -19, top(pitch) + row / 2);
    this.#fill("#1d2128", -KEYS_WIDTH, -RULER_HEIGHT, KEYS_WIDTH, RULER_HEIGHT);
  }

  #pieceNames(struck, palette, { laneTop, laneRow }) {
    this.pen.font = "10px system-ui, sans-serif";
    for (const key of this.lane.keys) {
      const hit = struck.find((note) => note.pitch === key);
      this.#fill(hit ? palette.colour(hit.instrument) : "#2b313b", -KEYS_WIDTH, laneTop(key), KEYS_WIDTH, laneRow + 1);
      this.pen.fillStyle = hit ? "#0b0e12" : "#e8ebf0";
      this.pen.fillText(pieceName(key), 3 - KEYS_WIDTH, laneTop(key) + laneRow / 2 + 0.5, KEYS_WIDTH - 5);
    }
  }
}

const lastLit = (note) => (isHit(note) ? note.onset + FLASH_SECONDS : note.offset);
