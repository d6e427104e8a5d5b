// What is heard: play, loop, the choice of source, and the tracks' solo and mute.

import { download } from "./api.js";
import { $, clock, element, label, press } from "./dom.js";

const TRACK = "track:";
const KARAOKE = "karaoke";
const SHORTEST_LOOP = 0.1;

export class Transport {
  #source = "original";
  #sounds = [];
  #looping = false;
  #region = null;
  #marked = { Solo: new Set(), Mute: new Set() };
  #buttons = [...document.querySelectorAll("[data-source]")];

  /** Set by whoever can ask the server for the karaoke track. */
  makeKaraoke = () => {};

  constructor(player, score, redraw) {
    Object.assign(this, { player, score, redraw });
    $("play").onclick = () => (player.playing ? player.pause() : player.play());
    $("loop").onclick = () => this.#setLooping(!this.#looping);
    $("click").onclick = () => this.#setClicking(!player.clicking);
    for (const button of this.#buttons) button.onclick = () => this.choose(button.dataset.source);
    score.addEventListener("grid", () => this.#setClicking(player.clicking));
    player.addEventListener("change", () => {
      $("play").textContent = player.playing ? "Pause" : "Play";
      redraw();
    });
  }

  reset() {
    Object.values(this.#marked).forEach((keys) => keys.clear());
    this.#sounds = [];
    this.#region = null;
    this.#setLooping(false);
    this.listen("original");
  }

  showClock() {
    const { position, seconds } = this.player;
    const bar = this.score.grid?.describe(position);
    $("clock").textContent = `${clock(position, 1)} / ${clock(seconds, 1)}${bar ? ` · bar ${bar}` : ""}`;
  }

  setRegion(region) {
    const had = this.#region;
    this.#region = region && region[1] - region[0] > SHORTEST_LOOP ? region : null;
    if (had || this.#region) this.#setLooping(Boolean(this.#region));
  }

  setSounds(sounds) {
    this.#sounds = sounds;
    $("separated").hidden = !sounds.includes("selection");
    $("karaoke").hidden = !sounds.includes(KARAOKE);
    $("tracks").replaceChildren(...this.#tracks().map((key) => this.#trackRow(key)));
    this.listen(this.#source);
  }

  /** Karaoke is one click: it is made if need be, and plays. */
  choose(source) {
    if (source === KARAOKE && !this.#sounds.includes(KARAOKE)) return this.makeKaraoke();
    this.listen(source);
    if (source === KARAOKE && !this.player.playing) this.player.play();
  }

  listen(source) {
    const { Solo, Mute } = this.#marked;
    const soloed = this.#tracks().filter((key) => Solo.has(key));
    const mixed = soloed.length ? soloed : this.#tracks().filter((key) => !Mute.has(key));
    this.#source = source;
    this.player.keys = source === "notes" ? null : source === "tracks" ? mixed : [source];
    this.player.refresh();
    for (const button of this.#buttons) {
      const name = button.dataset.source;
      press(button, name === source);
      button.disabled = !(name === "notes" || name === KARAOKE || this.#sounds.includes(name) || (name === "tracks" && this.#tracks().length));
    }
  }

  #tracks() {
    return this.#sounds.filter((key) => key.startsWith(TRACK));
  }

  #setClicking(on) {
    const { player } = this;
    const was = player.clicking;
    $("click").disabled = !this.score.grid?.hasPulse;
    player.clicking = on && !$("click").disabled;
    press($("click"), player.clicking);
    if (was || player.clicking) player.refresh();
  }

  #setLooping(on) {
    const { selected } = this.score;
    const { seconds } = this.player;
    const around = [Math.min(...selected.map((n) => n.onset)), Math.min(seconds, Math.max(...selected.map((n) => n.offset)) + 0.2)];
    this.#looping = on;
    this.player.loop = on ? this.#region ?? (around[1] - around[0] > SHORTEST_LOOP ? around : [0, seconds]) : null;
    this.player.refresh();
    press($("loop"), on);
    this.redraw();
  }

  #trackRow(key) {
    const name = label(key.slice(TRACK.length));
    const toggles = Object.entries(this.#marked).map(([word, keys]) => {
      const button = element("button", { ariaLabel: `${word} ${name}` }, word);
      press(button, keys.has(key));
      button.onclick = () => {
        if (!keys.delete(key)) keys.add(key);
        press(button, keys.has(key));
        this.listen("tracks");
      };
      return button;
    });
    const onclick = () => download(`export/track?${new URLSearchParams({ key })}`);
    const save = element("button", { ariaLabel: `Export ${name}`, title: `Export ${name}`, onclick }, "WAV");
    return element("li", {}, element("span", { className: "name", title: name }, name), ...toggles, save);
  }
}
