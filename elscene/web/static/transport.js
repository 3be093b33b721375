import { clamp } from "./dom.js";

// This offsets rounding, so that a time made from a frame's number gives that frame again.
const EPSILON = 1e-6;

/** Keeps the playhead. It follows the sound while that plays, and otherwise the page's clock. */
export class Transport {
  isPlaying = false;
  loops = true;
  #isHeld = false;
  #soundtrack;
  #span = { fps: 50, frameCount: 1, lengthS: 0, loopFromS: 0 };
  #fromS = 0;
  #elapsedS = () => 0;

  constructor(soundtrack) {
    this.#soundtrack = soundtrack;
    soundtrack.onchange = () => this.#goTo(this.timeS);
  }

  /** Sets the length and the loop. The playhead stays, and the sound is interrupted only if they have changed. */
  setSpan({ fps, frameCount, lengthS, loopFromS, loops }) {
    const span = { fps, frameCount, loopFromS, lengthS: loops ? lengthS : frameCount / fps };
    if (JSON.stringify(span) === JSON.stringify(this.#span)) return;
    const timeS = this.timeS;
    this.#span = span;
    this.#goTo(Math.min(timeS, (frameCount - 1) / fps));
  }

  get timeS() {
    const { lengthS, loopFromS } = this.#span;
    const timeS = this.#fromS + this.#elapsedS();
    if (timeS < lengthS || !this.#isRunning) return timeS;
    return this.loops && lengthS ? loopFromS + ((timeS - lengthS) % (lengthS - loopFromS)) : lengthS;
  }

  get frame() {
    const { fps, frameCount } = this.#span;
    return clamp(Math.floor(this.timeS * fps + EPSILON), 0, frameCount - 1);
  }

  /** Pauses if the end has been reached, so it must be called often. */
  tick() {
    if (this.#isRunning && !this.loops && this.timeS >= this.#span.lengthS) {
      this.isPlaying = false;
      this.seek(Infinity);
    }
  }

  setPlaying(isPlaying) {
    const frame = this.frame;
    this.isPlaying = isPlaying;
    this.seek(isPlaying && frame === this.#span.frameCount - 1 ? 0 : frame);
  }

  setLooping(loops) {
    const timeS = this.timeS;
    this.loops = loops;
    this.#goTo(timeS);
  }

  /** While the playhead is held, it stays where it is put. If it was playing, it goes on from there afterwards. */
  setHeld(isHeld) {
    if (isHeld === this.#isHeld) return;
    const frame = this.frame;
    this.#isHeld = isHeld;
    this.seek(frame);
  }

  seek(frame) {
    this.#goTo(clamp(frame, 0, this.#span.frameCount - 1) / this.#span.fps);
  }

  get #isRunning() {
    return this.isPlaying && !this.#isHeld;
  }

  #goTo(timeS) {
    this.#soundtrack.stop();
    this.#fromS = timeS;
    this.#elapsedS = () => 0;
    if (!this.#isRunning) return;
    const startMs = performance.now();
    const { lengthS, loopFromS } = this.#span;
    const heardS = this.#soundtrack.start(timeS, lengthS, this.loops ? loopFromS : null);
    this.#elapsedS = heardS ?? (() => (performance.now() - startMs) / 1000);
  }
}
