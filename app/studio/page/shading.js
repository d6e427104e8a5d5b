// BHAD's activations as picture tiles, each made when it first comes into view.

import { HIGHEST, LOWEST } from "./roll.js";

const ROWS = 3 * (HIGHEST - LOWEST + 1);
const FRAME_RATE = 50;
const TILE_FRAMES = 1024;

export class Shading {
  #tiles = new Map();
  #pixels = new Uint32Array(256);

  constructor(levels, contrast) {
    this.levels = levels;
    this.setContrast(contrast);
  }

  /** From 0, which shows the faintest activations, to 100, which keeps only the strongest. */
  setContrast(contrast) {
    const floor = 2.2 * contrast;
    const bytes = new Uint8ClampedArray(this.#pixels.buffer);
    for (let level = 0; level < 256; level++) bytes.set([225, 230, 240, (235 * (level - floor)) / (255 - floor)], 4 * level);
    this.#tiles.clear();
  }

  draw(pen, { x, top }, from, to) {
    const last = Math.min(to * FRAME_RATE, this.levels.length / ROWS - 1) / TILE_FRAMES;
    for (let index = Math.floor((from * FRAME_RATE) / TILE_FRAMES); index <= last; index++) {
      if (!this.#tiles.has(index)) this.#tiles.set(index, this.#tile(index));
      const [left, right] = [index, index + 1].map((edge) => x((edge * TILE_FRAMES - 0.5) / FRAME_RATE));
      pen.drawImage(this.#tiles.get(index), left, top(HIGHEST), right - left, top(LOWEST - 1) - top(HIGHEST));
    }
  }

  #tile(index) {
    const image = new ImageData(TILE_FRAMES, ROWS);
    const out = new Uint32Array(image.data.buffer);
    const levels = this.levels.subarray(index * TILE_FRAMES * ROWS, (index + 1) * TILE_FRAMES * ROWS);
    for (let frame = 0; frame < levels.length / ROWS; frame++) {
      for (let row = 0; row < ROWS; row++) out[(ROWS - 1 - row) * TILE_FRAMES + frame] = this.#pixels[levels[frame * ROWS + row]];
    }
    const canvas = Object.assign(document.createElement("canvas"), { width: TILE_FRAMES, height: ROWS });
    canvas.getContext("2d").putImageData(image, 0, 0);
    return canvas;
  }
}
