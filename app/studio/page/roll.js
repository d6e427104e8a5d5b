// A piano roll on a canvas: the keyboard, the ruler, activations, notes and a playhead.

import { clamp, clock } from "./dom.js";

export const KEYS_WIDTH = 52;
export const RULER_HEIGHT = 24;
export const LOWEST = 21;
export const HIGHEST = 108;

const NAMES = ["C", "C♯", "D", "D♯", "E", "F", "F♯", "G", "G♯", "A", "A♯", "B"];
const TICKS = [0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300];

export const pitchName = (pitch) => NAMES[pitch % 12] + (Math.floor(pitch / 12) - 1);
const isBlack = (pitch) => NAMES[pitch % 12].length > 1;

export class Roll {
  /** Seconds across, and pitches up, counted from the bottom edge. */
  view = { start: 0, span: 10, low: 36, rows: 60 };
  #queued = false;

  /** `scene()` returns { notes, palette, and perhaps shading, playhead, loop, box }. */
  constructor(canvas, scene) {
    this.canvas = canvas;
    this.scene = scene;
    this.pen = canvas.getContext("2d");
    new ResizeObserver(() => this.redraw()).observe(canvas);
  }

  get width() { return this.canvas.clientWidth - KEYS_WIDTH; }
  get height() { return this.canvas.clientHeight - RULER_HEIGHT; }

  /** The time and the fractional pitch under a pointer. */
  place(event) {
    const { left, top } = this.canvas.getBoundingClientRect();
    const x = event.clientX - left - KEYS_WIDTH;
    const y = event.clientY - top - RULER_HEIGHT;
    const { start, span, low, rows } = this.view;
    return { x, y, time: start + (x / this.width) * span, pitch: low + (1 - y / this.height) * rows - 0.5 };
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
    const { canvas, pen, width, height } = this;
    const { start, span, low, rows } = this.view;
    const [across, down] = [canvas.clientWidth, canvas.clientHeight].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
    Object.assign(canvas.dataset, this.view);
    const axes = {
      width, height, row: height / rows,
      x: (time) => ((time - start) / span) * width,
      top: (pitch) => height - ((pitch + 1 - low) / rows) * height,
    };
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.translate(KEYS_WIDTH, RULER_HEIGHT);
    pen.font = "11px system-ui, sans-serif";
    pen.textBaseline = "middle";
    this.#fill("#171b21", 0, 0, width, height);
    for (const pitch of this.#pitches()) {
      if (isBlack(pitch)) this.#fill("#111419", 0, axes.top(pitch), width, axes.row);
      if (pitch % 12 === 0) this.#fill("#2f3641", 0, axes.top(pitch - 1), width, 1);
    }
    scene.shading?.draw(pen, axes, start, start + span);
    this.#notes(scene, axes);
    this.#ruler(axes);
    this.#marks(scene, axes);
    this.#keyboard(scene, axes);
  }

  #fill(colour, ...box) {
    this.pen.fillStyle = colour;
    this.pen.fillRect(...box);
  }

  #pitches() {
    return Array.from({ length: Math.ceil(this.view.rows) + 1 }, (_, row) => Math.floor(this.view.low) + row);
  }

  #notes({ notes, palette }, { x, top, row, width }) {
    const { pen } = this;
    const anySelected = notes.some((note) => note.selected);
    for (const note of notes) {
      const left = x(note.onset);
      const length = Math.max(2, x(note.offset) - left - 1);
      if (left > width || left + length < 0) continue;
      const box = [left, top(note.pitch) + 0.5, length, Math.max(2, row - 1)];
      pen.globalAlpha = note.selected ? 1 : anySelected ? 0.5 : 0.85;
      this.#fill(palette.colour(note.instrument), ...box);
      pen.globalAlpha = 1;
      if (note.selected && length > 3) {
        pen.strokeStyle = "#fff";
        pen.lineWidth = 1.5;
        pen.strokeRect(...box);
      }
      if (row > 11.5 && length > 32) {
        pen.fillStyle = "#0b0e12";
        pen.fillText(pitchName(note.pitch), left + 4, box[1] + row / 2);
      }
    }
  }

  #ruler({ x, width, height }) {
    const { start, span } = this.view;
    const step = TICKS.find((tick) => (tick / span) * width > 70) ?? 600;
    this.#fill("#1d2128", 0, -RULER_HEIGHT, width, RULER_HEIGHT);
    for (let tick = Math.max(0, Math.floor(start / step)); tick * step < start + span; tick++) {
      const at = Math.round(x(tick * step));
      this.#fill("#ffffff14", at, -RULER_HEIGHT, 1, height + RULER_HEIGHT);
      this.pen.fillStyle = "#a3adbb";
      this.pen.fillText(clock(tick * step, step < 0.1 ? 2 : step < 1 ? 1 : 0), at + 5, -RULER_HEIGHT / 2);
    }
  }

  #marks({ loop, box, playhead }, { x, top, height }) {
    if (loop) this.#fill("#56b4e966", x(loop[0]), -RULER_HEIGHT, x(loop[1]) - x(loop[0]), RULER_HEIGHT);
    if (box) {
      const [from, to] = box.map(({ time, pitch }) => [x(time), top(pitch - 0.5)]);
      this.#fill("#ffffff30", ...from, to[0] - from[0], to[1] - from[1]);
    }
    if (playhead !== undefined) this.#fill("#fff", x(playhead), -RULER_HEIGHT, 1.5, height + RULER_HEIGHT);
  }

  #keyboard({ notes, palette, playhead, lit }, { top, row, height }) {
    const sounding = new Map((lit ? notes : []).filter((n) => n.onset <= playhead && playhead <= n.offset).map((n) => [n.pitch, n]));
    this.#fill("#dfe3e9", -KEYS_WIDTH, 0, KEYS_WIDTH, height);
    for (const pitch of this.#pitches()) {
      if (isBlack(pitch)) this.#fill("#22262d", -KEYS_WIDTH, top(pitch), KEYS_WIDTH * 0.55, row);
      if (isBlack(pitch) || pitch % 12 === 4 || pitch % 12 === 11) {
        this.#fill("#8b94a1", -KEYS_WIDTH * (isBlack(pitch) ? 0.45 : 1), top(pitch) + (isBlack(pitch) * row) / 2, KEYS_WIDTH * (isBlack(pitch) ? 0.45 : 1), 0.7);
      }
      if (sounding.has(pitch)) this.#fill(palette.colour(sounding.get(pitch).instrument), -KEYS_WIDTH, top(pitch), KEYS_WIDTH, row);
    }
    this.pen.fillStyle = "#14171c";
    for (const pitch of this.#pitches().filter((pitch) => pitch % 12 === 0)) this.pen.fillText(pitchName(pitch), -19, top(pitch) + row / 2);
    this.#fill("#1d2128", -KEYS_WIDTH, -RULER_HEIGHT, KEYS_WIDTH, RULER_HEIGHT);
  }
}
