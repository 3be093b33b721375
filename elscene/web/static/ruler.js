import { formatClock } from "./dom.js";
import { PEAKS_A_SECOND, gainAt } from "./soundtrack.js";

export const RULER_PX = 22;
export const WAVEFORM_PX = 40;

const STEPS_S = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600];
const MIN_TICK_PX = 64;
const MIN_BEAT_PX = 8;

/** Draws the ruler for `acrossS` seconds from `leftS`. `originS` is the show's time at 0. */
export function drawRuler(context, { leftS, acrossS, width }, originS, loopFromS) {
  const stepS = STEPS_S.find((step) => (step / acrossS) * width >= MIN_TICK_PX) ?? acrossS / 4;
  const decimals = stepS < 0.1 ? 2 : stepS < 1 ? 1 : 0;
  const xOf = (timeS) => Math.round(((timeS - leftS) / acrossS) * width);
  context.font = "11px system-ui, sans-serif";
  for (let tick = Math.ceil((originS + leftS) / stepS); tick * stepS - originS <= leftS + acrossS; tick++) {
    const x = xOf(tick * stepS - originS);
    const label = formatClock(tick * stepS, decimals);
    context.fillStyle = "#3a4857";
    context.fillRect(x, 2, 1, RULER_PX - 4);
    context.fillStyle = "#8797a7";
    if (x + 4 + context.measureText(label).width < width) context.fillText(label, x + 4, 12);
  }
  if (loopFromS) {
    context.fillStyle = "#28ebdc";
    context.fillRect(xOf(loopFromS), RULER_PX - 5, width - xOf(loopFromS), 2);
  }
}

/** Draws each track's peaks as loud as its fades leave them, and then its beats. */
export function drawWaveform(context, { leftS, acrossS, width }, soundtrack) {
  const pixelS = acrossS / width;
  const middle = RULER_PX + (WAVEFORM_PX - 4) / 2;
  const xOf = (timeS) => (timeS - leftS) / pixelS;
  const tracks = soundtrack.tracks.filter((track) => track.endS > leftS && track.startS < leftS + acrossS);
  context.fillStyle = "#6b7fd7";
  for (const track of tracks) {
    const { peaks = [] } = soundtrack.soundOf(track);
    const heard = Math.min(peaks.length, Math.ceil((track.endS - track.startS) * PEAKS_A_SECOND));
    for (let x = Math.max(0, Math.floor(xOf(track.startS))); x < Math.min(width, xOf(track.endS)) && heard; x++) {
      const timeS = leftS + x * pixelS;
      const [first, stop] = [timeS, timeS + pixelS].map((each) => (each - track.startS) * PEAKS_A_SECOND);
      let peak = 0;
      for (let step = Math.max(0, Math.floor(first)); step < Math.min(heard, stop); step++) peak = Math.max(peak, peaks[step]);
      const level = track.ramps.reduce((gain, ramp) => gain * gainAt(ramp, timeS + pixelS / 2), peak / 255);
      const height = Math.max(1, level * (WAVEFORM_PX - 8));
      context.fillRect(x, middle - height / 2, 1, height);
    }
  }
  for (const track of tracks) {
    const { peaks = [], beatsS = [] } = soundtrack.soundOf(track);
    const beatPx = Math.min(peaks.length / PEAKS_A_SECOND / beatsS.length, track.endS - track.startS) / pixelS;
    const isRoomy = beatPx >= MIN_BEAT_PX;
    context.fillStyle = isRoomy ? "rgb(255 199 90 / 75%)" : "rgb(255 199 90 / 60%)";
    for (const beatS of beatsS) {
      if (track.startS + beatS > track.endS) break;
      context.fillRect(Math.round(xOf(track.startS + beatS)), RULER_PX - 2, 1, isRoomy ? WAVEFORM_PX - 2 : 4);
    }
  }
}
