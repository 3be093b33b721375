import { InputControls } from "./inputs.js";

const ECHO_TIMEOUT_MS = 2000;

/**
 * Shows controls for values that the daemon holds. A control shows the user's edit while that is on its way, so that a
 * message from before it does not undo it. At all other times it shows what the daemon last reported.
 */
export class Settings {
  #controls;
  #send;
  #reported = [];
  #edits = new Map();

  /** `send(input, value)` resolves to true if the command was done. */
  constructor(container, send) {
    this.#send = send;
    this.#controls = new InputControls(container, (_, value, input) => this.#edit(input, value));
  }

  /** Takes a list of inputs as `InputControls` does, each with the value that the daemon has reported. */
  show(reported = this.#reported) {
    this.#reported = reported;
    for (const [name, edit] of this.#edits) {
      const input = reported.find((each) => each.name === name && each.type === edit.input.type);
      if (!input || (!edit.isUnderWay && input.value === edit.value)) this.#edits.delete(name);
    }
    this.#controls.show(reported.map((input) => this.#withEdit(input)));
  }

  #withEdit(input) {
    const edit = this.#edits.get(input.name);
    return edit ? { ...input, value: edit.value, isPending: true } : input;
  }

  /** Resolves to whether the latest value was taken. Only that one waits behind a command that is under way. */
  #edit(input, value) {
    let edit = this.#edits.get(input.name);
    if (edit?.isUnderWay) {
      edit.value = value;
    } else {
      this.#edits.set(input.name, (edit = { input, value, isUnderWay: true }));
      edit.outcome = this.#deliver(edit);
    }
    this.show();
    return edit.outcome;
  }

  /** Sends one command at a time, so that they stay in order. */
  async #deliver(edit) {
    let sent, isDone;
    do isDone = await this.#send(edit.input, (sent = edit.value));
    while (sent !== edit.value && this.#isCurrent(edit));
    edit.isUnderWay = false;
    // The value may never be reported: the daemon may have rounded it, or someone else may have replaced it at once.
    if (isDone) setTimeout(() => this.#forget(edit), ECHO_TIMEOUT_MS);
    else this.#forget(edit);
    this.show();
    return isDone === true;
  }

  #isCurrent(edit) {
    return this.#edits.get(edit.input.name) === edit;
  }

  #forget(edit) {
    if (!this.#isCurrent(edit)) return;
    this.#edits.delete(edit.input.name);
    this.show();
  }
}
