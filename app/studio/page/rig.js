// The live rig as the page holds it: a rig file's tables, with each plugin named by its id in the server's list.

import { get, post } from "./api.js";
import { DRUMS } from "./kit.js";

export const RACKS = ["effects", "synths", "post_effects"];

export class Rig extends EventTarget {
  /** Null until it has been fetched. */
  data = null;
  /** What it was last saved or loaded as. */
  name = "";
  #unsent = false;
  #sending = Promise.resolve();

  /** By a path such as "controls.transpose". What is not set is null. */
  get(path) { return path.split(".").reduce((table, key) => table?.[key], this.data) ?? null; }

  get impliesDrums() { return Boolean(this.get("settings.kit") || this.get("settings.instruments")?.includes(DRUMS)); }
  get hearsDrums() { return this.get("settings.drums") ?? this.impliesDrums; }

  set(path, value) {
    const keys = path.split(".");
    return this.change((data) => (keys.slice(0, -1).reduce((table, key) => table[key], data)[keys.at(-1)] = value));
  }

  /** The page shows a change at once. While one is on its way, later ones gather; one that is refused is taken back. */
  change(alter) {
    alter(this.data);
    this.dispatchEvent(new Event("change"));
    if (this.#unsent) return this.synced();
    this.#unsent = true;
    return this.#inTurn(async () => {
      this.#unsent = false;
      try {
        await post("live/rig", { rig: this.data });
      } catch (error) {
        this.#take(await get("live/rig"));
        throw error;
      }
    });
  }

  fetch() { return this.#inTurn(async () => this.#take(await get("live/rig"))); }

  /** Post to a route that answers with the rig. */
  ask(path, body) { return this.#inTurn(async () => this.#take(await post(`live/${path}`, body))); }

  synced() { return this.#sending; }

  /** Being async, it returns a promise of its own, whose failure reaches the user even if no caller waits for it. */
  async #inTurn(work) {
    const done = this.#sending.then(work);
    this.#sending = done.catch(() => {});
    return done;
  }

  #take({ rig, name }) {
    this.data = { ...Object.fromEntries(RACKS.map((rack) => [rack, []])), ...rig };
    this.name = name;
    this.dispatchEvent(new Event("change"));
  }
}
