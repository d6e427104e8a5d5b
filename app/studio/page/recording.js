// Keeps the editor in step with the server: files, long jobs and exports.

import { download, get, post, request } from "./api.js";
import { $, tell } from "./dom.js";
import { Shading } from "./shading.js";

const POLL_MS = 200;
const LARGEST_UPLOAD = 2 ** 30 + 2 ** 26;

export class Recording {
  #shown = {};
  #told = null;
  #timer = null;
  #applying = Promise.resolve();
  #next = null;

  constructor(editor) {
    this.editor = editor;
    const exporting = (path) => () => editor.score.synced().then(() => download(`export/${path}`));
    $("cancel").onclick = () => this.#run("cancel");
    $("analyse").onclick = () => this.#run("analyse", { sparseness: $("sparseness").valueAsNumber });
    $("separate").onclick = () => this.#run("separate/selection", {}, "selection");
    $("split").onclick = () => this.#run("separate/instruments", {}, "tracks");
    $("export-midi").onclick = exporting("midi");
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

  /** `source` is what to listen to once the job has made it. */
  async #run(path, body, source = null) {
    $("message").hidden = true;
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

  async #apply({ project, job, messages, instruments }) {
    for (const { number, text, kind } of messages) if (this.#told !== null && number > this.#told) tell(text, kind);
    this.#told = messages.at(-1)?.number ?? 0;
    this.editor.busy = Boolean(job);
    $("welcome").hidden = Boolean(project);
    $("editor").hidden = $("save").disabled = $("export-midi").disabled = !project;
    $("split").disabled = $("analyse").disabled = Boolean(job);
    if (project) await this.#showProject(project, instruments);
    this.#showJob(job);
    clearTimeout(this.#timer);
    if (job) this.#timer = setTimeout(() => this.#poll(), POLL_MS);
  }

  async #showProject(project, instruments) {
    const { editor } = this;
    const before = project.key === this.#shown.key ? this.#shown : {};
    this.#shown = project;
    if (!before.key) {
      editor.reset(project);
      editor.offer(instruments);
    }
    if (!before.key || project.revision > editor.score.revision) {
      await editor.score.load();
      editor.fit();
    }
    if (project.roll !== before.roll) {
      const levels = new Uint8Array(await (await request("activations")).arrayBuffer());
      editor.shading = new Shading(levels, $("contrast").valueAsNumber);
      $("sparseness").value = project.sparseness;
      $("sparseness").oninput();
    }
    if (project.made !== before.made) {
      editor.transport.setSounds(project.sounds);
      if (before.key && this.#next) editor.transport.listen(this.#next);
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
