import { clamp } from "./dom.js";

export const PEAKS_A_SECOND = 200;

const RATE_HZ = 48000;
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

  /** Why one of the tracks cannot be heard, or null. */
  get failure() {
    return [...this.#sounds.values()].find((sound) => sound.failure)?.failure ?? null;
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

  /** `readyDigests` are sounds to hold as well, since they may be wanted at any moment. */
  setTracks(tracks, readyDigests = []) {
    const known = this.#sounds;
    const digests = [...tracks.map((track) => track.sound), ...readyDigests];
    this.#sounds = new Map(digests.map((digest) => [digest, known.get(digest) ?? { loading: Promise.resolve() }]));
    // Each attempt waits for the one before, so that the newest has the last word.
    for (const [digest, sound] of this.#sounds) sound.loading = sound.loading.then(() => this.#load(digest, sound));
    if (digests.length && !this.#context) {
      this.#context = new AudioContext();
      this.#context.onstatechange = () => this.onchange();
    }
    if (JSON.stringify(tracks) === JSON.stringify(this.tracks)) return;
    this.tracks = tracks;
    this.onchange();
  }

  /** Plays from `fromS`. Returns a function that gives the seconds heard since, or null if nothing can be heard. */
  start(fromS, endS, loopFromS) {
    if (!this.isOn || !this.tracks.length) return null;
    const context = this.#context;
    const startS = context.currentTime + LEAD_S;
    // A scene may have thousands of tracks, and each node that waits costs time, so they are made as they come near.
    const playings = playingsOf(this.tracks, startS, fromS, endS, loopFromS);
    let next = playings.next().value;
    const keepAhead = () => {
      for (; next && next.originS + next.firstS < context.currentTime + AHEAD_S; next = playings.next().value) {
        this.#schedule(next);
      }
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

  #schedule({ track, originS, firstS, lastS }) {
    const { buffer, delayS } = this.soundOf(track);
    // A page that was held up joins in at the right place.
    const fromS = Math.max(firstS, this.#context.currentTime - originS);
    if (!buffer || fromS >= lastS) return;
    const node = new AudioBufferSourceNode(this.#context, { buffer });
    const gains = track.ramps.map((ramp) => this.#gainOf(ramp, originS, fromS));
    [node, ...gains, this.#context.destination].reduce((from, to) => from.connect(to));
    node.onended = () => this.#nodes.delete(node);
    node.start(originS + fromS, delayS + fromS - track.startS, lastS - fromS);
    this.#nodes.add(node);
  }

  /** Makes a node for one of a playlist's fades, which is heard from `firstS`. `originS` is the context's time of 0. */
  #gainOf(ramp, originS, firstS) {
    const { startS, lengthS, rises } = ramp;
    const gain = gainAt(ramp, firstS);
    const node = new GainNode(this.#context, { gain });
    if (firstS < startS + lengthS) {
      node.gain.setValueAtTime(gain, originS + Math.max(startS, firstS));
      node.gain.linearRampToValueAtTime(rises ? 1 : 0, originS + startS + lengthS);
    }
    return node;
  }

  /** Loads a sound once, but its beats each time, since a scene can state another tempo for the same file. */
  async #load(digest, sound) {
    try {
      if (!sound.buffer) {
        const [bytes, peaks] = await Promise.all([this.#source.sound(digest), this.#source.peaks(digest)]);
        sound.peaks = peaks;
        const buffer = await new OfflineAudioContext(2, 1, RATE_HZ).decodeAudioData(bytes);
        // The peaks give the whole file's length, which a track that is cut short does not.
        const delayS = buffer.duration - peaks.length / PEAKS_A_SECOND > MIN_EXCESS_S ? MP3_DELAY_S : 0;
        Object.assign(sound, { buffer, delayS, failure: null });
        this.onchange();
      }
      sound.beatsS = await this.#source.beats(digest);
    } catch (error) {
      // A sound that has been loaded plays on without its file.
      if (!sound.buffer) sound.failure = error.name === "EncodingError" ? "this browser cannot decode it" : error.message;
    }
    this.ondata();
  }
}

/** Yields what sounds from `fromS` on, in order and through each loop. `originS` is the context's time of that pass's 0. */
function* playingsOf(tracks, whenS, fromS, endS, loopFromS) {
  const heardFrom = (startS) =>
    tracks
      .map((track) => ({ track, firstS: Math.max(startS, track.startS), lastS: Math.min(endS, track.endS) }))
      .filter(({ firstS, lastS }) => firstS < lastS)
      .sort((a, b) => a.firstS - b.firstS);
  for (const playing of heardFrom(fromS)) yield { ...playing, originS: whenS - fromS };
  const looped = loopFromS === null ? [] : heardFrom(loopFromS);
  for (let passS = whenS + Math.max(0, endS - fromS); looped.length; passS += endS - loopFromS) {
    for (const playing of looped) yield { ...playing, originS: passS - loopFromS };
  }
}

/** Returns the gain that one of a playlist's fades has at a time. */
export function gainAt({ startS, lengthS, rises }, timeS) {
  const done = clamp((timeS - startS) / lengthS, 0, 1);
  return rises ? done : 1 - done;
}
