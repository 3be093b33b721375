import { element } from "./dom.js";
import { RowNote } from "./row-note.js";

/**
 * A field that follows a value until the user types. From then on it holds a draft, until that has been sent or
 * discarded. Leaving the field does neither, since a page cannot tell whether the user meant to leave it.
 */
export class DraftField {
  #onSend;
  #saved = "";
  /** Each edit makes a new object, by which an answer can tell whether it is still about what the field holds. */
  #draft = null;

  /** `properties` are those of the input. `onSend(text)` gives or resolves to false if the draft is to be kept. */
  constructor(properties, onSend) {
    this.#onSend = onSend;
    const input = (this.input = element("input", { ...properties, autocomplete: "off", enterKeyHint: "send" }));
    const actions = { Send: () => this.#send(), Discard: () => this.#setDraft(null) };
    const keys = { Enter: actions.Send, Escape: actions.Discard };
    this.note = new RowNote(input, actions);
    input.oninput = () => this.#setDraft({ isUnderWay: false });
    input.onkeydown = (event) => void (event.isComposing || keys[event.key]?.());
  }

  set(value) {
    this.#saved = `${value}`;
    this.#show();
  }

  async #send() {
    const draft = this.#draft;
    if (!draft || draft.isUnderWay) return;
    if (this.input.validity.badInput) return void this.input.reportValidity();
    draft.isUnderWay = true;
    this.#show();
    const isTaken = (await this.#onSend(this.input.value)) !== false;
    draft.isUnderWay = false;
    if (this.#draft === draft) this.#setDraft(isTaken ? null : draft);
  }

  #setDraft(draft) {
    this.#draft = draft;
    this.#show();
  }

  #show() {
    const { input } = this;
    const draft = this.#draft;
    // Even the same text would move the caret.
    if (!draft && input.value !== this.#saved) input.value = this.#saved;
    input.classList.toggle("draft", draft !== null);
    if (draft) this.note.show(draft.isUnderWay ? "Sending…" : `A draft. The value is “${this.#saved}”.`);
    else this.note.show("");
  }
}
