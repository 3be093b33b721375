import { clamp } from "./dom.js";

const RATE_HZ = 48000;
const PEAKS_A_SECOND = 200;
const LEAD_S = 0.03;
const AHEAD_S = 3;
// An MP3 that does not record its encoder's delay comes out longer, and starts this late at 44.1 kHz.
const MP3_DELAY_S = 1105 / 44100;
const MIN_EXCESS_S = 0.015;

/** Plays a view's tracks, and knows their waveforms and beats. */
export class Soundtrack {
  /** This is called when what can be heard has changed. */
  onchange = () => {};
  ondata = () => {};
  tracks = [];
  failure = null;
  #source;
  #sounds = new Map();
  #context = null;
  #isWanted = true;
  #nodes = new Set();
  #timer = 0;

  constructor(source) {
    this.#source = source;
  }

  /** Browsers keep a page silent until it is touched. */
  get isOn() {
    return this.#isWanted && this.#context?.state === "running";
  }

  setOn(isOn) {
    this.#isWanted = isOn;
    this.wake();
    this.onchange();
  }

  wake() {
    if (this.#isWanted) this.#context?.resume();
  }

  soundOf(track) {
    return this.#sounds.get(track.sound);
  }

  setTracks(tracks) {
    const known = this.#sounds;
    this.#sounds = new Map(tracks.map((track) => [track.sound, known.get(track.sound) ?? {}]));
    for (const [digest, sound] of this.#sounds) {
      const { lengthS } = tracks.find((track) => track.sound === digest);
      this.#load(digest, sound, lengthS);
    }
    if (tracks.length && !this.#context) {
      this.#context = new AudioContext();
      this.#context.onstatechange = () => this.onchange();
    }
    if (JSON.stringify(tracks) === JSON.stringify(this.tracks)) return;
    this.tracks = tracks;
    this.failure = null;
    this.onchange();
  }

  /** Plays from `fromS`. Returns a function that gives the seconds heard since, or null if nothing can be heard. */
  start(fromS, endS, loopFromS) {
    if (!this.isOn || !this.tracks.length) return null;
    const context = this.#context;
    const startS = context.currentTime + LEAD_S;
    let reachedS = this.#schedule(startS, fromS, endS);
    const keepAhead = () => {
      const canLoop = loopFromS !== null && endS > loopFromS;
      while (canLoop && reachedS < context.currentTime + AHEAD_S) reachedS = this.#schedule(reachedS, loopFromS, endS);
    };
    keepAhead();
    this.#timer = setInterval(keepAhead, 500);
    let latestS = 0;
    return () => {
      const { contextTime, performanceTime } = context.getOutputTimestamp();
      const heardS = performanceTime ? contextTime + (performance.now() - performanceTime) / 1000 : context.currentTime;
      return (latestS = Math.max(latestS, Math.min(heardS, context.currentTime) - startS));
    };
  }

  stop() {
    clearInterval(this.#timer);
    for (const node of this.#nodes) node.stop();
    this.#nodes.clear();
  }

  /** Schedules the tracks from `fromS` to `endS`, and returns the context's time at their end. */
  #schedule(whenS, fromS, endS) {
    for (const track of this.tracks) {
      const { buffer, delayS } = this.soundOf(track);
      const [firstS, lastS] = [Math.max(fromS, track.startS), Math.min(endS, track.endS)];
      if (!buffer || lastS <= firstS) continue;
      const node = new AudioBufferSourceNode(this.#context, { buffer });
      const gains = track.ramps.map((ramp) => this.#gainOf(ramp, whenS - fromS, firstS));
      [node, ...gains, this.#context.destination].reduce((from, to) => from.connect(to));
      node.onended = () => this.#nodes.delete(node);
      node.start(whenS + firstS - fromS, delayS + firstS - track.startS, lastS - firstS);
      this.#nodes.add(node);
    }
    return whenS + Math.max(0, endS - fromS);
  }

  /** Makes a node for one of a playlist's fades, which is heard from `firstS`. `originS` is the context's time of 0. */
  #gainOf({ startS, lengthS, rises }, originS, firstS) {
    const done = clamp((firstS - startS) / lengthS, 0, 1);
    const gain = rises ? done : 1 - done;
    const node = new GainNode(this.#context, { gain });
    if (done < 1) {
      node.gain.setValueAtTime(gain, originS + Math.max(startS, firstS));
      node.gain.linearRampToValueAtTime(rises ? 1 : 0, originS + startS + lengthS);
    }
    return node;
  }

  /** Loads a sound once, but its beats each time, since a scene can state another tempo for the same file. */
  async #load(digest, sound, lengthS) {
    try {
      if (!sound.isAsked) {
        sound.isAsked = true;
        const buffer = await new OfflineAudioContext(2, 1, RATE_HZ).decodeAudioData(await this.#source.sound(digest));
        const delayS = buffer.duration - lengthS > MIN_EXCESS_S ? MP3_DELAY_S : 0;
        Object.assign(sound, { buffer, delayS, peaks: peaksOf(buffer, delayS), peaksASecond: PEAKS_A_SECOND });
        this.onchange();
      }
      sound.beatsS = await this.#source.beats(digest);
    } catch (error) {
      sound.isAsked = Boolean(sound.buffer);
      this.failure = error.message;
    }
    this.ondata();
  }
}

/** Returns the waveform's peaks, scaled so that the highest is 1. */
function peaksOf(buffer, delayS) {
  const step = buffer.sampleRate / PEAKS_A_SECOND;
  const peaks = new Float32Array(Math.ceil(buffer.length / step));
  for (let channel = 0; channel < buffer.numberOfChannels; channel++) {
    const samples = buffer.getChannelData(channel).subarray(Math.round(delayS * buffer.sampleRate));
    for (let place = 0; place < samples.length; place++) {
      const column = Math.floor(place / step);
      peaks[column] = Math.max(peaks[column], Math.abs(samples[place]));
    }
  }
  const highest = peaks.reduce((a, b) => Math.max(a, b), 1e-3);
  return peaks.map((peak) => peak / highest);
}
