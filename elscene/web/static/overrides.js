/** Keeps the values that the user has given to inputs, each until the file declares another value for that input. */
export class Overrides {
  #declared = new Map();
  #settings = new Map();

  set(name, value) {
    this.#settings.set(name, { value, declared: this.#declared.get(name) });
  }

  reset(name) {
    this.#settings.delete(name);
  }

  toJSON() {
    return Object.fromEntries(this.#settings);
  }

  /** Takes a view's inputs, and returns them as they are to be shown. A stale view lacks the user's newest changes. */
  follow(inputs, isStale) {
    return inputs.map((input) => {
      const { name, default: declared } = input;
      this.#declared.set(name, declared);
      if (this.#settings.get(name)?.declared !== declared) this.reset(name);
      const value = isStale ? (this.#settings.get(name)?.value ?? declared) : input.value;
      return { ...input, value, isOverridden: value !== declared };
    });
  }
}
