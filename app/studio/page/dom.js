// Building the page. Text only ever goes in as text.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export function press(button, on) {
  button.setAttribute("aria-pressed", String(on));
}

export function sentence(text) {
  return text.replace(/^[a-z](?![^ ]*[._])/, (letter) => letter.toUpperCase());
}

export function tell(text, kind = "error") {
  $("message-text").textContent = sentence(text);
  $("message").dataset.kind = kind;
  $("message").hidden = false;
}

export function clock(seconds, decimals = 0) {
  const steps = Math.round(seconds * 10 ** decimals) / 10 ** decimals;
  return `${Math.floor(steps / 60)}:${(steps % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0")}`;
}

export const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
export const label = (instrument) => instrument.replaceAll("_", " ") || "unnamed";

// Okabe and Ito's colours, which stay apart with any kind of colour vision.
const COLOURS = ["#56b4e9", "#e69f00", "#00b386", "#cc79a7", "#f0e442", "#d55e00", "#2a86d4", "#bbbbbb"];

export class Palette {
  #given = new Map();

  colour(instrument) {
    if (!this.#given.has(instrument)) this.#given.set(instrument, COLOURS[this.#given.size % COLOURS.length]);
    return this.#given.get(instrument);
  }

  tag(instrument) {
    const swatch = element("span", { className: "swatch" });
    swatch.style.background = this.colour(instrument);
    return [swatch, element("span", { className: "name" }, label(instrument))];
  }
}
