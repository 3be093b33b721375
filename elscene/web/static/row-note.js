import { element, setText } from "./dom.js";

let noteCount = 0;

/** A line under a control that says something about its value, with buttons to act on that. It starts hidden. */
export class RowNote {
  #control;
  #text;

  /** `actions` has a function for each button's caption. `control` is the input that the note is about. */
  constructor(control, actions) {
    this.#control = control;
    this.#text = element("span", { id: `row-note-${++noteCount}` });
    const descriptions = [control.getAttribute("aria-describedby"), this.#text.id];
    control.setAttribute("aria-describedby", descriptions.filter(Boolean).join(" "));
    const buttons = Object.entries(actions).map(([caption, onclick]) => buttonFor(control, caption, onclick));
    this.node = element("div", { className: "note", hidden: true }, this.#text, ...buttons);
  }

  /** Shows a text, or hides the note if there is none. */
  show(text) {
    if (!text && this.node.contains(document.activeElement)) this.#control.focus();
    setText(this.#text, text);
    this.node.hidden = !text;
  }
}

function buttonFor({ name }, caption, onclick) {
  // A press leaves the focus alone, so that a phone's keyboard neither comes nor goes.
  const onmousedown = (event) => event.preventDefault();
  const subject = element("span", { className: "visually-hidden" }, ` ${name}`);
  return element("button", { type: "button", onclick, onmousedown }, caption, subject);
}
