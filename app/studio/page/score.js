// The notes and their selection, with undo. Every change goes to the server, and to this tab's storage in case
// the page is reloaded before it arrives.

import { get, post } from "./api.js";

const UNDO_STEPS = 200;
const STORE = "sostenuto-edits";

export class Score extends EventTarget {
  notes = [];
  key = null;
  revision = 0;
  #past = [];
  #future = [];
  #settled = [];
  #sent = Promise.resolve();

  get selected() { return this.notes.filter((note) => note.selected); }
  get canUndo() { return this.#past.length > 0; }
  get canRedo() { return this.#future.length > 0; }

  async load() {
    const stored = JSON.parse(sessionStorage.getItem(STORE));
    const served = await get("notes");
    const newer = stored?.key === served.key && stored.revision > served.revision;
    Object.assign(this, newer ? stored : served);
    this.#past = [];
    this.#future = [];
    this.#settled = this.notes;
    if (newer) this.#publish();
    this.dispatchEvent(new Event("change"));
  }

  /** Show notes that a gesture is still changing. Notes are replaced, never altered, so old lists stay true. */
  preview(notes) {
    this.notes = notes;
    this.dispatchEvent(new Event("change"));
  }

  commit(notes = this.notes) {
    const before = this.#settled;
    const same = (fields) => notes.length === before.length && notes.every((n, i) => fields.every((f) => n[f] === before[i][f]));
    if (!same(["onset", "offset", "pitch", "instrument"])) {
      this.#past = [...this.#past.slice(1 - UNDO_STEPS), before];
      this.#future = [];
    } else if (same(["selected"])) {
      return this.preview(before);
    }
    this.#settle(notes);
  }

  /** The notes with those that pass `test` selected. */
  selecting(test, notes = this.notes) {
    return notes.map((note) => (Boolean(test(note)) === note.selected ? note : { ...note, selected: !note.selected }));
  }

  changeSelected(change) {
    this.commit(this.notes.map((note) => (note.selected ? { ...note, ...change(note) } : note)));
  }

  undo() { this.#travel(this.#past, this.#future); }
  redo() { this.#travel(this.#future, this.#past); }

  /** Resolves when the server has every edit. */
  synced() {
    return this.#sent.catch(() => this.#send());
  }

  #travel(from, to) {
    if (!from.length) return;
    to.push(this.#settled);
    this.#settle(from.pop());
  }

  #settle(notes) {
    this.#settled = notes;
    this.revision += 1;
    this.preview(notes);
    this.#publish();
  }

  #body() {
    return { key: this.key, revision: this.revision, notes: this.#settled };
  }

  #publish() {
    try {
      sessionStorage.setItem(STORE, JSON.stringify(this.#body()));
    } catch {
      // Too many notes for the tab's storage; the server still gets them.
    }
    this.#send().catch((error) => this.dispatchEvent(new ErrorEvent("error", error)));
  }

  #send() {
    this.#sent = post("notes", this.#body()).then((state) => this.dispatchEvent(new CustomEvent("state", { detail: state })));
    return this.#sent;
  }
}
