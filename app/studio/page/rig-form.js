// The live view's fields, each tied to its part of the rig. A plain field names that part in `data-rig`.

import { post } from "./api.js";
import { $, element, fillMenu, label, press, prettyKey, sentence } from "./dom.js";
import { DRUMS } from "./kit.js";
import { HIGHEST, LOWEST, pitchName } from "./roll.js";

const [VIRTUAL, NONE] = ["virtual", "none"];
const GATE_OFF = -91;
const READINGS = {
  "settings.latency": (ms) => `${ms} ms`,
  "settings.sensitivity": (share) => `${Math.round(100 * share)}%`,
  mix: (share) => `${Math.round(100 * share)}%`,
};

const named = (names) => names.map((name) => [name, name]);
const numbers = (first, last) => Array.from({ length: last - first + 1 }, (_, index) => first + index);

function valueOf(field) {
  if (field.type === "checkbox") return field.checked;
  if (field.value === "") return field.type === "number" ? Number(field.defaultValue) : null;
  return field.tagName === "INPUT" || "numeric" in field.dataset ? Number(field.value) : field.value;
}

export class RigForm {
  #fields = [...document.querySelectorAll("[data-rig]")];
  #choices = null;

  constructor(rig) {
    this.rig = rig;
    for (const field of this.#fields) {
      const apply = () => rig.set(field.dataset.rig, valueOf(field));
      field.onchange = apply;
      // How the engine listens is changed once, when the slider is let go.
      if (field.type === "range") field.oninput = field.dataset.rig.startsWith("settings.") ? () => this.#showReading(field) : apply;
    }
    $("live-input").onchange = ({ target }) => rig.change((data) => Object.assign(data, { input: target.value || null, channel: null }));
    $("live-port").onchange = ({ target: { value } }) =>
      rig.change((data) => Object.assign(data, { midi: value !== NONE, midi_out: value.startsWith(":") ? value.slice(1) : null }));
    $("tonic").onchange = $("mode").onchange = () => rig.set("controls.scale", $("mode").value ? `${$("tonic").value} ${$("mode").value}` : null);
    $("gate").oninput = ({ target }) => rig.set("controls.gate", target.valueAsNumber > GATE_OFF ? target.valueAsNumber : null);
    $("measure-room").onclick = () => this.#measureRoom();
    $("live-drums").onchange = ({ target }) => rig.set("settings.drums", target.checked || null);
    rig.addEventListener("change", () => this.#show());
  }

  /** `choices` are the server's lists of devices, instruments, presets and the like. */
  offer(choices) {
    this.#choices = choices;
    $("midi-problem").textContent = sentence(choices.midi_problem ?? "");
    $("presets").replaceChildren(...choices.presets.map(({ name, description }) => {
      const onclick = () => this.rig.ask("preset", { name });
      return element("button", { title: sentence(description), value: name, onclick }, sentence(name));
    }));
    $("live-instruments").replaceChildren(...[...choices.instruments, DRUMS].map((value) =>
      element("label", {}, element("input", { type: "checkbox", value, onchange: () => this.#chooseInstruments() }), label(value))));
    this.#show();
  }

  #chooseInstruments() {
    const instruments = [...$("live-instruments").querySelectorAll(":checked")].map((box) => box.value);
    return this.rig.change(({ settings }) => Object.assign(settings, { instruments, drums: instruments.includes(DRUMS) ? null : settings.drums }));
  }

  async #measureRoom() {
    const button = $("measure-room");
    const words = button.textContent;
    Object.assign(button, { textContent: "Stay quiet for 3 s…", ariaBusy: "true" });
    try {
      await this.rig.set("controls.gate", Math.round((await post("live/room")).gate));
    } finally {
      Object.assign(button, { textContent: words, ariaBusy: null });
    }
  }

  #menus() {
    const { outputs, controllers, channels, curves, kits } = this.#choices;
    const pitches = (low, high) => numbers(low, high).map((pitch) => [`${pitch}`, pitchName(pitch)]);
    const { synths, input, settings } = this.rig.data;
    return {
      channel: [["", "All"], ...named(numbers(1, channels[input] ?? 2).map(String))],
      "settings.lowest": pitches(LOWEST, settings.highest),
      "settings.highest": pitches(settings.lowest, HIGHEST),
      "settings.kit": [["", "A drum kit"], ...kits.map((name) => [name, label(name)])],
      "controls.velocity_curve": curves.map((name) => [name, sentence(name)]),
      midi_in: [["", "None"], ...named(controllers)],
      output: [["", synths.length ? "The default" : "None"], ...(synths.length ? [] : [["default", "The default"]]), ...named(outputs)],
    };
  }

  #show() {
    const { rig } = this;
    if (!rig.data || !this.#choices) return;
    const menus = this.#menus();
    for (const field of this.#fields) {
      const value = rig.get(field.dataset.rig);
      if (field.tagName === "SELECT") fillMenu(field, menus[field.dataset.rig], `${value ?? ""}`);
      else if (field.type === "checkbox") field.checked = Boolean(value);
      else field.value = value ?? field.defaultValue;
      this.#showReading(field);
    }
    const { inputs, ports } = this.#choices;
    fillMenu($("live-input"), [["", inputs.length ? "The default input" : "No input found"], ...named(inputs)], rig.get("input") ?? "");
    const port = !rig.get("midi") ? NONE : rig.get("midi_out") ? `:${rig.get("midi_out")}` : VIRTUAL;
    const portNames = new Set([...ports, rig.get("midi_out")].filter(Boolean));
    fillMenu($("live-port"), [[VIRTUAL, "A virtual port"], ...[...portNames].map((name) => [`:${name}`, name]), [NONE, "None"]], port);
    $("gate").value = rig.get("controls.gate") ?? GATE_OFF;
    $("gate-value").value = rig.get("controls.gate") === null ? "Off" : `${rig.get("controls.gate")} dB`.replace("-", "−");
    $("mix").disabled = !rig.data.synths.length && !rig.get("output");
    $("mix-hint").hidden = rig.data.synths.length > 0 || !rig.get("output") || rig.get("mix") < 1;
    $("pedal-numbers").hidden = !rig.get("midi_in");
    const routes = Object.entries(rig.get("routes") ?? {}).map(([name, to]) => `${label(name)} to ${[to.port, to.channel && `channel ${to.channel}`].filter(Boolean).join(", ")}`);
    $("routes").textContent = routes.length ? `The rig routes ${routes.join("; ")}.` : "";
    this.#showScale();
    this.#showInstruments();
  }

  #showReading(field) {
    const reading = READINGS[field.dataset.rig];
    if (reading) field.nextElementSibling.value = field.ariaValueText = reading(field.valueAsNumber);
  }

  #showScale() {
    const { tonics, modes } = this.#choices;
    const [, tonic, mode] = /^(\S+) (.+)$/.exec(this.rig.get("controls.scale") ?? "") ?? [null, $("tonic").value || tonics[0], ""];
    fillMenu($("tonic"), tonics.map((name) => [name, prettyKey(name)]), tonic);
    fillMenu($("mode"), [["", "Any note"], ...named(modes)], mode);
    $("tonic").disabled = !mode;
  }

  #showInstruments() {
    const chosen = this.rig.get("settings.instruments") ?? [];
    for (const box of $("live-instruments").querySelectorAll("input")) box.checked = chosen.includes(box.value);
    $("chosen-instruments").textContent = chosen.length ? sentence(chosen.map(label).join(", ")) : "Any instrument";
    $("live-drums").checked = this.rig.hearsDrums;
    $("live-drums").disabled = this.rig.impliesDrums && this.rig.hearsDrums;
    $("own-kit").hidden = !this.#choices.kits.length && !this.rig.get("settings.kit");
    for (const button of $("presets").children) {
      const { instruments } = this.#choices.presets.find(({ name }) => name === button.value);
      press(button, instruments.toSorted().join() === chosen.toSorted().join());
    }
  }
}
