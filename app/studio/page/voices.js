// The page's own sounds: a plain tone, a small drum kit and the click.

import { isHit, pieceSound } from "./kit.js";

const NOISE_SECONDS = 2;
const noises = new WeakMap();

/** `drum` is a sine that falls to `hertz`, and `rattle` is noise above `hertz`. `decay` is a time constant. */
const KIT = {
  kick: () => ({ drum: { hertz: 50, fall: 3, gain: 0.7, decay: 0.07 } }),
  tom: (key) => ({ drum: { hertz: 80 * 2 ** ((key - 41) / 9), fall: 1.5, gain: 0.45, decay: 0.1 } }),
  snare: () => ({ drum: { hertz: 185, fall: 1.4, gain: 0.25, decay: 0.035 }, rattle: { hertz: 1400, gain: 0.3, decay: 0.05 } }),
  stick: () => ({ drum: { hertz: 820, fall: 1.2, gain: 0.25, decay: 0.012 } }),
  hat: () => ({ rattle: { hertz: 7500, gain: 0.2, decay: 0.018 } }),
  "open hat": () => ({ rattle: { hertz: 6500, gain: 0.16, decay: 0.12 } }),
  ride: () => ({ drum: { hertz: 3100, fall: 1, gain: 0.02, decay: 0.12 }, rattle: { hertz: 8000, gain: 0.1, decay: 0.25 } }),
  crash: () => ({ rattle: { hertz: 3500, gain: 0.2, decay: 0.4 } }),
};

/** Sound a note into the node `output` from `on` to `off`, on its context's clock. A hit rings for as long as it likes. */
export function sound(output, note, on, off) {
  if (!isHit(note)) return tone(output, note, on, off);
  const { drum, rattle } = KIT[pieceSound(note.pitch)](note.pitch);
  const strength = 0.2 + (0.8 * note.velocity) / 127;
  if (drum) strike(output, fallingSine(output.context, drum, on), drum.gain * strength, drum.decay, on);
  if (rattle) strike(output, noiseAbove(output.context, rattle.hertz), rattle.gain * strength, rattle.decay, on);
}

export function click(output, when, isDownbeat) {
  const sine = fallingSine(output.context, { hertz: isDownbeat ? 1760 : 1175, fall: 1 }, when);
  strike(output, sine, isDownbeat ? 0.5 : 0.35, 0.012, when);
}

const audible = (context, hertz) => Math.min(hertz, 0.45 * context.sampleRate);

function tone(output, { pitch, velocity }, on, off) {
  const { context } = output;
  const oscillator = new OscillatorNode(context, { type: "triangle", frequency: audible(context, 440 * 2 ** ((pitch - 69) / 12)) });
  const envelope = new GainNode(context, { gain: 0 });
  envelope.gain.setTargetAtTime(0.04 + (0.12 * velocity) / 127, on, 0.004);
  envelope.gain.setTargetAtTime(0, off, 0.02);
  oscillator.connect(envelope).connect(output);
  oscillator.start(on);
  oscillator.stop(off + 0.15);
}

function strike(output, { source, outlet }, gain, decay, when) {
  const envelope = new GainNode(output.context, { gain });
  envelope.gain.setTargetAtTime(0, when, decay);
  outlet.connect(envelope).connect(output);
  source.start(when);
  source.stop(when + 7 * decay);
}

function fallingSine(context, { hertz, fall }, when) {
  const source = new OscillatorNode(context, { frequency: audible(context, hertz * fall) });
  source.frequency.setTargetAtTime(audible(context, hertz), when, 0.015);
  return { source, outlet: source };
}

function noiseAbove(context, hertz) {
  if (!noises.has(context)) {
    const { sampleRate } = context;
    const buffer = new AudioBuffer({ length: NOISE_SECONDS * sampleRate, sampleRate });
    buffer.copyToChannel(Float32Array.from({ length: buffer.length }, () => 2 * Math.random() - 1), 0);
    noises.set(context, buffer);
  }
  const source = new AudioBufferSourceNode(context, { buffer: noises.get(context), loop: true });
  const filter = new BiquadFilterNode(context, { type: "highpass", frequency: Math.min(hertz, 0.35 * context.sampleRate) });
  return { source, outlet: source.connect(filter) };
}
