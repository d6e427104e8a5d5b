// Puts the page together: its two views, opening files, and the keyboard.

import { $, press, tell } from "./dom.js";
import { Editor } from "./editor.js";
import { Live } from "./live.js";
import { Recording } from "./recording.js";

const editor = new Editor();
const recording = new Recording(editor);
const live = new Live();

addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  tell(event.reason.message);
});
for (const source of [editor.score, editor.player]) source.addEventListener("error", ({ message }) => tell(message));

function show(view) {
  for (const name of ["recording", "live"]) {
    $(name).hidden = $(`${name}-actions`).hidden = name !== view;
    press($(`show-${name}`), name === view);
  }
  history.replaceState(null, "", view === "live" ? "#live" : location.pathname);
  if (view === "live") {
    if (editor.player.playing) editor.player.pause();
    live.refresh();
  }
}

function open(file) {
  if (!file) return;
  if (/\.toml$/i.test(file.name)) {
    show("live");
    return live.files.upload(file);
  }
  show("recording");
  recording.open(file);
}

$("show-recording").onclick = () => show("recording");
$("show-live").onclick = () => show("live");
$("open").onclick = $("choose").onclick = () => $("file").click();
$("file").onchange = ({ target }) => {
  open(target.files[0]);
  target.value = "";
};
$("dismiss").onclick = () => ($("message").hidden = true);
$("show-keys").onclick = () => $("keys").showModal();
$("close-keys").onclick = () => $("keys").close();
for (const type of ["dragover", "dragleave", "drop"]) {
  addEventListener(type, (event) => {
    event.preventDefault();
    document.body.classList.toggle("dropping", type === "dragover");
    if (type === "drop") open(event.dataTransfer.files[0]);
  });
}
// A control that the mouse has worked gives up the focus, so that Space goes on meaning play.
let byPointer = false;
addEventListener("pointerdown", () => (byPointer = true));
addEventListener("keydown", () => (byPointer = false), { capture: true });
addEventListener("click", ({ target, detail }) => detail && target.closest("button, summary")?.blur());
addEventListener("change", ({ target }) => byPointer && target.matches("select, [type=checkbox]") && target.blur());

const click = (id) => () => $(id).click();
const ANYWHERE = { "ctrl+o": click("open"), "?": click("show-keys") };
const LIVE = { " ": click("live-toggle"), escape: click("panic"), m: click("mute"), "ctrl+s": click("show-rigs") };
const EDITING = {
  " ": click("play"),
  l: click("loop"),
  c: click("click"),
  k: click("show-lane"),
  ",": () => editor.score.grid?.hasPulse && editor.score.changeGrid("earlier"),
  ".": () => editor.score.grid?.hasPulse && editor.score.changeGrid("later"),
  home: () => editor.player.seek(0),
  ...Object.fromEntries([...document.querySelectorAll("[data-source]")].map((button, index) => [index + 1, () => button.click()])),
  v: () => editor.useTool("select"),
  b: () => editor.useTool("brush"),
  d: () => editor.useTool("draw"),
  e: () => editor.useTool("erase"),
  n: () => editor.step(1),
  p: () => editor.step(-1),
  i: () => editor.insert(),
  q: click("quantize"),
  s: click("separate"),
  "ctrl+a": () => editor.select(() => true),
  escape: () => editor.select(() => false),
  delete: click("delete"),
  backspace: click("delete"),
  arrowleft: (shift) => editor.nudge(-1, shift),
  arrowright: (shift) => editor.nudge(1, shift),
  arrowup: (shift) => editor.raise(1, shift),
  arrowdown: (shift) => editor.raise(-1, shift),
  "ctrl+z": (shift) => $(shift ? "redo" : "undo").click(),
  "ctrl+y": click("redo"),
  "ctrl+s": click("save"),
  "+": click("zoom-in"),
  "=": click("zoom-in"),
  "-": click("zoom-out"),
  0: click("zoom-fit"),
};

/** The keys that a field needs for itself. */
function ownKeys({ tagName, type }) {
  if (tagName === "SELECT") return /^(?!ctrl|escape)/;
  if (type === "number") return /^(?!ctrl|escape)|^ctrl\+[az]$/;
  if (type === "range") return /^(arrow|home)/;
  return ["BUTTON", "INPUT", "SUMMARY"].includes(tagName) ? /^ $/ : null;
}

addEventListener("keydown", (event) => {
  const key = (event.ctrlKey || event.metaKey ? "ctrl+" : "") + event.key.toLowerCase();
  const action = { ...ANYWHERE, ...(!$("live").hidden ? LIVE : $("editor").hidden ? {} : EDITING) }[key];
  if (!action || event.altKey || document.querySelector("dialog[open]") || ownKeys(event.target)?.test(key)) return;
  event.preventDefault();
  action(event.shiftKey);
});

show(location.hash === "#live" ? "live" : "recording");
