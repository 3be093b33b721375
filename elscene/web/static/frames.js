const MAX_HELD_BYTES = 64 * 2 ** 20;
const MAX_COLUMNS = 16384;
// A command takes about this much memory as strings and numbers.
const BYTES_A_COMMAND = 200;

/** Holds one view's frames, in chunks that are unpacked when needed. `PageData` in Python makes them. */
export class Frames {
  onchunk = () => {};
  /** This is called with an error, or with null if the server has forgotten the view. */
  onfailure = () => {};
  #source;
  #view;
  #chunks = new Map();
  #pending = new Map();
  #closing = new AbortController();

  constructor(source, view, earlier) {
    this.#source = source;
    this.#view = view;
    this.manifest = view.manifest;
    const { chips, buses, frameCount } = this.manifest;
    /** A lane is one lamp, or the mean of a panel. */
    this.lanes = chips.flatMap((chip) =>
      chip.isMatrix
        ? [{ chip, first: chip.firstLamp, count: chip.lampCount }]
        : Array.from({ length: chip.lampCount }, (_, place) => ({ chip, first: chip.firstLamp + place, count: 1 })),
    );
    this.columns = Math.min(frameCount, MAX_COLUMNS);
    const size = (this.lanes.length + buses.length) * this.columns;
    /**
     * This holds the highest value in each column, of each lane and then of each bus. The earlier view's values stay
     * until they are replaced.
     */
    this.overview = earlier?.overview.length === size ? earlier.overview.slice() : new Uint8Array(size);
  }

  close() {
    this.#closing.abort();
  }

  /** Returns whether and why these frames flash, or null if they are closed before that is known, or it fails. */
  async flashing() {
    const { signal } = this.#closing;
    try {
      const verdict = await this.#source.flashing(this.#view, signal);
      if (!verdict) this.#fail(null);
      return signal.aborted ? null : verdict;
    } catch (error) {
      this.#fail(error);
      return null;
    }
  }

  /** Returns a frame's chunk, row and levels, or undefined until its chunk has arrived. */
  at(frame) {
    const { chunkFrames, lampCount, frameCount } = this.manifest;
    const number = Math.floor(frame / chunkFrames);
    this.load(frame);
    this.load((frame + chunkFrames) % frameCount);
    const chunk = this.#chunks.get(number);
    if (!chunk) return undefined;
    // A map keeps its order, so the least recently used chunk comes first.
    this.#chunks.delete(number);
    this.#chunks.set(number, chunk);
    const row = frame % chunkFrames;
    return { chunk, row, levels: chunk.levels.subarray(row * lampCount, (row + 1) * lampCount) };
  }

  async load(frame) {
    const number = Math.floor(frame / this.manifest.chunkFrames);
    if (!this.#chunks.has(number) && !this.#pending.has(number)) this.#pending.set(number, this.#fetch(number));
    await this.#pending.get(number);
    return this.#chunks.get(number);
  }

  /** Goes through the whole show to fill in the overview. */
  async fillOverview() {
    const { chunkFrames, frameCount } = this.manifest;
    for (let first = 0; first < frameCount && !this.#closing.signal.aborted; first += chunkFrames) {
      const chunk = await this.load(first);
      if (!chunk) return;
      this.#summarise(chunk, first);
      this.onchunk();
    }
  }

  async #fetch(number) {
    try {
      const packed = await this.#source.chunk(this.#view, number);
      if (!packed) return this.#fail(null);
      this.#chunks.set(number, await unpack(packed, this.manifest.lampCount));
    } catch (error) {
      return this.#fail(error);
    }
    this.#pending.delete(number);
    let heldBytes = [...this.#chunks.values()].reduce((sum, chunk) => sum + chunk.bytes, 0);
    for (const [oldest, chunk] of this.#chunks) {
      if (heldBytes <= MAX_HELD_BYTES || this.#chunks.size < 5) break;
      heldBytes -= chunk.bytes;
      this.#chunks.delete(oldest);
    }
  }

  #fail(error) {
    if (!this.#closing.signal.aborted) this.onfailure(error);
  }

  #summarise({ levels, loads }, first) {
    const { lampCount, frameCount } = this.manifest;
    const { overview, columns, lanes } = this;
    const columnOf = (frame) => Math.floor((frame * columns) / frameCount);
    for (let row = 0; row * lampCount < levels.length; row++) {
      const column = columnOf(first + row);
      const isNew = column !== columnOf(first + row - 1);
      const note = (lane, value) => {
        const cell = lane * columns + column;
        if (isNew || value > overview[cell]) overview[cell] = value;
      };
      lanes.forEach((lane, number) => {
        let sum = 0;
        for (let place = 0; place < lane.count; place++) sum += levels[row * lampCount + lane.first + place];
        note(number, Math.ceil(sum / lane.count));
      });
      loads.forEach((load, bus) => note(lanes.length + bus, Math.min(255, Math.ceil(load[row] * 0.255))));
    }
  }
}

async function unpack(packed, lampCount) {
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const buffer = await new Response(stream).arrayBuffer();
  const textSize = new DataView(buffer).getUint32(0, true);
  const notes = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, textSize)));
  const levels = new Uint8Array(buffer.slice(4 + textSize));
  for (let place = lampCount; place < levels.length; place++) levels[place] += levels[place - lampCount];
  return { ...notes, levels, bytes: levels.length + notes.hexes.length * BYTES_A_COMMAND };
}
