export const RULER_PX = 22;
export const WAVEFORM_PX = 40;

const STEPS_S = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600];
const MIN_TICK_PX = 64;
const MIN_BEAT_PX = 8;

/** Returns a time as `1:02.500`, or as `1:00:02.500` from an hour on. */
export function formatClock(timeS, decimals = 3) {
  const units = Math.round(timeS * 10 ** decimals);
  const minutes = Math.floor(units / (60 * 10 ** decimals));
  const seconds = (units / 10 ** decimals - minutes * 60).toFixed(decimals).padStart(decimals ? 3 + decimals : 2, "0");
  return minutes < 60 ? `${minutes}:${seconds}` : `${Math.floor(minutes / 60)}:${`${minutes % 60}`.padStart(2, "0")}:${seconds}`;
}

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

export function drawWaveform(context, { leftS, acrossS, width }, soundtrack) {
  const pixelS = acrossS / width;
  const middle = RULER_PX + (WAVEFORM_PX - 4) / 2;
  for (const track of soundtrack.tracks) {
    const { peaks = [], peaksASecond, beatsS = [] } = soundtrack.soundOf(track);
    const heardS = track.endS - track.startS;
    const xOf = (ownS) => Math.round((track.startS + ownS - leftS) / pixelS);
    context.fillStyle = "#6b7fd7";
    for (let x = Math.max(0, xOf(0)); x < Math.min(width, xOf(heardS)) && peaks.length; x++) {
      const first = Math.max(0, Math.floor((leftS + x * pixelS - track.startS) * peaksASecond));
      const own = peaks.subarray(first, first + Math.ceil(pixelS * peaksASecond));
      const height = Math.max(1, own.reduce((a, b) => Math.max(a, b), 0) * (WAVEFORM_PX - 8));
      context.fillRect(x, middle - height / 2, 1, height);
    }
    const isRoomy = track.lengthS / (beatsS.length || 1) / pixelS >= MIN_BEAT_PX;
    context.fillStyle = isRoomy ? "rgb(255 199 90 / 75%)" : "rgb(255 199 90 / 60%)";
    for (const beatS of beatsS) {
      if (beatS <= heardS) context.fillRect(xOf(beatS), RULER_PX - 2, 1, isRoomy ? WAVEFORM_PX - 2 : 4);
    }
  }
}
