// Keeps the editor in step with the server: files, long jobs and exports.

import { download, get, makeAndDownload, post, request } from "./api.js";
import { $, tell } from "./dom.js";
import { Shading } from "./shading.js";

const POLL_MS = 200;
const LARGEST_UPLOAD = 2 ** 30 + 2 ** 26;

export class Recording {
  #shown = {};
  /** The number of the last message shown. A new page is told what happened while the browser was starting. */
  #told = performance.getEntriesByType("navigation")[0]?.type === "reload" ? null : 0;
  #timer = null;
  #applying = Promise.resolve();
  /** What to listen to once the job has made it. */
  #next = null;
  #wantsKaraoke = false;
  #busy = false;

  constructor(editor) {
    this.editor = editor;
    const exporting = (path) => () => editor.score.synced().then(() => download(`export/${path}`));
    const making = (path) => ({ target }) => {
      target.ariaBusy = "true";
      return editor.score.synced().then(() => makeAndDownload(`export/${path}`)).finally(() => (target.ariaBusy = null));
    };
    $("cancel").onclick = () => this.#run("cancel");
    $("analyse").onclick = () => this.#run("analyse", { sparseness: $("sparseness").valueAsNumber });
    $("separate").onclick = () => this.#run("separate/selection", {}, "selection");
    $("split").onclick = () => this.#run("separate/instruments", {}, "tracks");
    $("find-beat").onclick = $("find-beat-again").onclick = () => this.#run("grid/find");
    $("export-midi").onclick = making("midi?grid");
    $("export-score").onclick = async (event) => {
      await making("score")(event);
      if (!editor.score.grid?.hasPulse) tell("There are no bars, so the score runs at 120 BPM; find the beat or set a tempo for better rhythms.", "note");
    };
    $("export-karaoke-mp3").onclick = making("track?key=karaoke&format=mp3");
    $("export-karaoke-wav").onclick = exporting("track?key=karaoke");
    editor.transport.makeKaraoke = () => this.#makeKaraoke();
    $("export-selection").onclick = exporting("track?key=selection");
    $("export-rest").onclick = exporting("track?key=rest");
    $("save").onclick = () => exporting("project")().then(() => this.#showName(false));
    $("sparseness").oninput = () => ($("sparseness-value").value = $("sparseness").valueAsNumber.toFixed(2));
    editor.score.addEventListener("state", ({ detail }) => this.#showName(detail.project.unsaved));
    this.#poll();
  }

  async open(file) {
    if (file.size > LARGEST_UPLOAD) return tell(`${file.name} is over the limit of 1 GB; convert it to FLAC, or cut it`);
    this.#showJob({ title: "Opening" });
    await this.#run(`open?${new URLSearchParams({ name: file.name })}`, file);
  }

  /** A song that is still opening may bring the track by itself, so the wish waits for the job. */
  #makeKaraoke() {
    this.#wantsKaraoke = this.#busy;
    if (this.#busy) return tell("Karaoke will play as soon as it is ready.", "note");
    return this.#run("separate/karaoke", {}, "karaoke");
  }

  async #run(path, body, source = null) {
    $("message").hidden = true;
    this.#wantsKaraoke = false;
    try {
      await this.editor.score.synced();
      this.#next = source;
      await post(path, body);
    } finally {
      await this.#poll();
    }
  }

  #poll() {
    clearTimeout(this.#timer);
    this.#applying = this.#applying.catch(() => {}).then(async () => this.#apply(await get("state")));
    return this.#applying;
  }

  async #apply({ project, job, messages, instruments, keys }) {
    for (const { number, text, kind } of messages) if (this.#told !== null && number > this.#told) tell(text, kind);
    this.#told = messages.at(-1)?.number ?? 0;
    this.editor.busy = this.#busy = Boolean(job);
    if (job) this.#showJob(job); // before the editor appears, or it would seem finished and empty
    $("welcome").hidden = Boolean(project);
    $("editor").hidden = $("save").disabled = $("export-midi").disabled = $("export-score").disabled = !project;
    $("split").disabled = $("analyse").disabled = $("find-beat").disabled = $("find-beat-again").disabled = Boolean(job);
    if (project) await this.#showProject(project, instruments, keys);
    if (this.#wantsKaraoke && (!job || project.sounds.includes("karaoke"))) {
      this.#wantsKaraoke = false;
      $("message").hidden = true;
      this.editor.transport.choose("karaoke");
    }
    this.#showJob(job);
    clearTimeout(this.#timer);
    if (job) this.#timer = setTimeout(() => this.#poll(), POLL_MS);
  }

  async #showProject(project, instruments, keys) {
    const { editor } = this;
    const before = project.key === this.#shown.key ? this.#shown : {};
    this.#shown = project;
    if (!before.key) {
      editor.reset(project);
      editor.offer(instruments);
      editor.gridBar.offer(keys);
    }
    if (!before.key || project.revision > editor.score.revision) {
      await editor.score.load();
      editor.fit();
    }
    if (project.searches !== before.searches) await editor.score.loadGrid(Boolean(before.key));
    if (project.roll !== before.roll) {
      const levels = new Uint8Array(await (await request("activations")).arrayBuffer());
      editor.shading = new Shading(levels, $("contrast").valueAsNumber);
      $("sparseness").value = project.sparseness;
      $("sparseness").oninput();
    }
    if (project.made !== before.made) {
      editor.transport.setSounds(project.sounds);
      if (before.key && this.#next) editor.transport.choose(this.#next);
      this.#next = null;
    }
    this.#showName(project.unsaved);
    editor.update();
  }

  #showName(unsaved) {
    $("file-name").textContent = this.#shown.name + (unsaved ? " (edited)" : "");
    document.title = `${this.#shown.name} · Sostenuto studio`;
  }

  #showJob(job) {
    $("job").hidden = !job;
    $("job-title").textContent = job?.title ?? "";
    if (job?.done) $("job-progress").value = job.done;
    else $("job-progress").removeAttribute("value");
  }
}
