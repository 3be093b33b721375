// Two pictures a second make one flash at most, where the rule allows three.
const UNCHECKED_DRAWN_EVERY_MS = 500;
const WARNINGS = {
  declared: "This scene flashes",
  undeclared: "This scene flashes, though it is not declared “flashing”",
  whenRepeated: "This scene flashes as the page repeats it",
};

/** Starts and pauses the transport, so that nothing flashes until the user has been told and has pressed Play. */
export class FlashGuard {
  /** Whether the verdict on the present frames has yet to come. */
  isChecking = false;
  #transport;
  /** The newest verdict on this scene, which is of an earlier version while `isChecking`. */
  #warning = null;
  #startsIfCalm = !matchMedia("(prefers-reduced-motion: reduce)").matches;
  #isAccepted = false;
  #skipsCheck = false;
  #drawnMs = -Infinity;

  constructor(transport) {
    this.#transport = transport;
  }

  /** What the user has to be told, or null. */
  get notice() {
    return this.#warning && (this.#isAccepted ? this.#warning : `${this.#warning}. It waits for Play.`);
  }

  /** Takes note of new frames. Another scene waits for its verdict, and a new version of the same one plays on. */
  expectVerdict({ isAnotherScene }) {
    this.isChecking = true;
    this.#skipsCheck = false;
    if (!isAnotherScene) return;
    this.#warning = null;
    this.#isAccepted = false;
    this.#startsIfCalm ||= this.#transport.isPlaying;
    this.#transport.setPlaying(false);
  }

  /** Takes a value of Python's `Flashing`. */
  setVerdict(verdict) {
    this.isChecking = false;
    this.#warning = WARNINGS[verdict] ?? null;
    if (!this.#warning) this.#isAccepted = false;
    if (this.#warning && !this.#isAccepted) this.#transport.setPlaying(false);
    else if (this.#startsIfCalm) this.#transport.setPlaying(true);
    this.#startsIfCalm = false;
  }

  /** Plays or pauses because the user says so. Play accepts only the flashes that the page has warned of. */
  setPlaying(isPlaying) {
    this.#startsIfCalm = false;
    this.#skipsCheck = isPlaying;
    this.#isAccepted ||= isPlaying && this.#warning !== null;
    this.#transport.setPlaying(isPlaying);
  }

  /** Returns whether the stage may be drawn now, and takes it that it then is. Unchecked frames are shown slowly. */
  allowsDrawing(nowMs) {
    if (!this.isChecking || !this.#transport.isPlaying || this.#isAccepted || this.#skipsCheck) return true;
    if (nowMs - this.#drawnMs < UNCHECKED_DRAWN_EVERY_MS) return false;
    this.#drawnMs = nowMs;
    return true;
  }
}
