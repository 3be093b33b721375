import { button, fillCard } from "./cards.js";
import { element, setText } from "./dom.js";
import { MAX_TEXT_LENGTH } from "./input-kinds.js";
import { Rows } from "./rows.js";

const ENDINGS = { plain: "once", hold: "hold", loop: "loop" };
const SECONDS_IN = { h: 3600, min: 60 };

let lastId = 0;

/** Shows a button for each scene and playlist, and a form for each scene that takes arguments. They only ever play. */
export class SceneButtons {
  #commands;
  #tiles;
  #forms;
  #none = element("p", { className: "faint" }, "Every scene is hidden.");
  #offers = [];
  #playing = [];

  constructor(section, commands) {
    this.#commands = commands;
    const [tiles, forms] = [element("div", { id: "scenes" }), element("div", { id: "scene-forms" })];
    this.#tiles = new Rows(tiles, ({ name }) => name, ({ name }) => this.#tile(name));
    this.#forms = new Rows(forms, ({ name }) => name, ({ name }) => this.#form(name));
    fillCard(section, "Scenes", this.#none, tiles, forms);
  }

  show({ scenes, forms }, playing) {
    [this.#offers, this.#playing] = [[...scenes, ...forms], playing];
    this.#none.hidden = this.#offers.length > 0;
    this.#tiles.show(scenes);
    this.#forms.show(forms);
  }

  #tile(name) {
    const detail = element("small", { id: `scene-detail-${++lastId}`, ariaHidden: true });
    const node = button(element("span", { className: "visually-hidden" }, "Play "), () => this.#play(name));
    node.append(element("b", {}, name), detail);
    node.className = "scene";
    node.setAttribute("aria-describedby", detail.id);
    const show = (offer) => {
      const run = this.#playing.findLast(({ scene }) => scene === name);
      node.ariaPressed = Boolean(run);
      setText(detail, (run ? activityOf(run) : summaryOf(offer)) + (offer.flashing ? ", flashes" : ""));
    };
    return { node, show };
  }

  /** A field that is left empty takes its parameter's default. */
  #form(name) {
    const [note, fields] = [element("small"), element("div", { className: "fields" })];
    const rows = new Rows(fields, ([parameter]) => parameter, ([parameter]) => fieldFor(name, parameter));
    const play = element("button", { ariaLabel: `Play ${name} with these arguments` }, "Play");
    const node = element("form", {}, element("div", {}, element("b", {}, name), " ", note), fields, play);
    node.onsubmit = (event) => {
      event.preventDefault();
      const filled = [...fields.querySelectorAll("input")].filter(({ value }) => value !== "");
      this.#play(name, Object.fromEntries(filled.map(({ dataset, value }) => [dataset.parameter, value])));
    };
    const show = (offer) => {
      rows.show(offer.parameters);
      setText(note, summaryOf(offer) + (offer.flashing ? ", flashes" : ""));
    };
    return { node, show };
  }

  /**
   * Plays a scene with the priority, fade and `for` of its first rule. Without one, a scene that plays once goes above
   * the loops and holds, so that it ends none of them.
   */
  #play(name, values) {
    const offerOf = (wanted) => this.#offers.find((each) => each.name === wanted);
    const { ending, priority, fade, for: lengthS } = offerOf(name);
    const lasting = this.#playing.filter(({ scene }) => offerOf(scene)?.ending !== "plain");
    const above = Math.max(0, ...lasting.map((run) => run.priority + 1));
    const own = priority ?? (ending === "plain" ? above : 0);
    this.#commands.send("play", { scene: name, priority: own, fade, for: lengthS, arguments: values });
  }
}

function fieldFor(scene, parameter) {
  const ariaLabel = `${parameter} of ${scene}`;
  const input = element("input", { type: "text", ariaLabel, autocomplete: "off", maxLength: MAX_TEXT_LENGTH });
  // A field's `name` would hide the form's own property of that name.
  input.dataset.parameter = parameter;
  const show = ([, typedDefault]) => Object.assign(input, { placeholder: typedDefault ?? "", required: typedDefault === null });
  return { node: element("label", {}, element("span", { className: "faint" }, parameter), input), show };
}

function activityOf({ paused, priority }) {
  return (paused ? "paused" : "playing") + (priority ? `, priority ${priority}` : "");
}

function summaryOf({ ending, entries, for: lengthS }) {
  const [unit, unitS] = Object.entries(SECONDS_IN).find(([, seconds]) => lengthS % seconds === 0) ?? ["s", 1];
  const length = lengthS ? ` for ${+(lengthS / unitS).toFixed(3)} ${unit}` : "";
  return (entries ? "playlist, " : "") + ENDINGS[ending] + length;
}
