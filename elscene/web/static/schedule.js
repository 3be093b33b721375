/** Shows what the clock will do: the next few things as a list, and the week as a strip. */
import { button, fillCard, setText } from "./cards.js";
import { element } from "./dom.js";
import { Rows } from "./rows.js";

const HUES = [174, 38, 262, 128, 345, 205, 62, 305, 14, 92];
const HOURS = ["0:00", "6:00", "12:00", "18:00"];
const MIN_NAMED_SHARE = 0.1;
const CAUSES = { for: "its time is up", at: "a command waits for this time" };

export class ComingUp {
  #rows;
  #nothing = element("p", { className: "faint" }, "The clock has nothing to do.");

  constructor(section) {
    const list = element("ol", { className: "coming" });
    this.#rows = new Rows(list, JSON.stringify, ({ time, action, cause }) => {
      const why = element("small", { className: "faint" }, Object.hasOwn(CAUSES, cause) ? CAUSES[cause] : element("code", {}, cause));
      return { node: element("li", {}, element("span", {}, time), element("div", {}, element("b", {}, action), " ", why)) };
    });
    fillCard(section, "Coming up", this.#nothing, list);
  }

  show(coming) {
    this.#rows.show(coming);
    this.#nothing.hidden = coming.length > 0;
  }
}

/** Has a row for each day, with a lane for each priority. A row opens to a list of its times. */
export class WeekStrip {
  #section;
  #days;
  #legend = element("ul", { className: "legend" });
  #note = element("p", { className: "faint" });

  /** If `onGoTo(date)` is given, each of those times has a button that calls it. */
  constructor(section, onGoTo) {
    const days = element("div");
    const hours = element("div", { className: "hours faint", ariaHidden: true }, ...HOURS.map((each) => element("span", {}, each)));
    this.#section = section;
    this.#days = new Rows(days, ({ name }) => name, ({ name }) => dayRow(name, onGoTo));
    fillCard(section, "The week", hours, days, this.#legend, this.#note);
  }

  /** Takes what `week_strip.py` makes, which is null for a show that does not follow the clock. */
  show(week) {
    this.#section.hidden = !week;
    if (!week) return;
    const { days, priorities, scenes, zone, notes } = week;
    const colours = new Map(scenes.map((name, place) => [name, colourOf(place)]));
    this.#days.show(days.map((day) => ({ ...day, priorities, colours })));
    this.#legend.replaceChildren(...scenes.map((name) => element("li", {}, swatch(colours.get(name)), name)));
    setText(this.#note, [`This is what will play if nothing else happens. Times are in ${zone}.`, ...notes].join(" "));
  }
}

function dayRow(name, onGoTo) {
  const [bar, list] = [element("span", { className: "bar", ariaHidden: true }), element("ol")];
  const node = element("details", { className: "day" }, element("summary", {}, element("span", {}, name), bar), list);
  const rows = new Rows(list, ({ times, scene, priority }) => `${times} ${scene} ${priority}`, () => timeRow(name, onGoTo));
  let day = null;
  // A busy day has hundreds of lines, which nobody may ever open.
  const showList = () => rows.show(node.open ? day.stretches.map((each) => ({ ...each, colour: day.colours.get(each.scene) })) : []);
  node.ontoggle = showList;
  const show = (latest) => {
    const { stretches, known, priorities, colours } = (day = latest);
    const blocks = stretches.map(({ scene, priority, from, to, times }) => {
      const block = element("span", { title: `${scene}, ${times}` }, to - from >= MIN_NAMED_SHARE ? scene : "");
      Object.assign(block.style, placed(from, to), { background: colours.get(scene) });
      block.style.setProperty("--lane", priorities.indexOf(priority));
      return block;
    });
    const unknown = [[0, known[0]], [known[1], 1]].filter(([from, to]) => from < to).map(([from, to]) => {
      const block = element("i");
      Object.assign(block.style, placed(from, to));
      return block;
    });
    bar.style.setProperty("--lanes", Math.max(1, priorities.length));
    bar.replaceChildren(...unknown, ...blocks);
    showList();
  };
  return { node, show };
}

function timeRow(dayName, onGoTo) {
  const [text, mark] = [element("span"), swatch("")];
  let date = null;
  const goTo = button("Go there", () => onGoTo(date));
  const show = (stretch) => {
    const { times, scene, priority, colour } = stretch;
    date = stretch.date;
    mark.style.background = colour;
    setText(text, `${times}: ${scene}${priority ? `, priority ${priority}` : ""}`);
    goTo.ariaLabel = `Go there: ${dayName}, ${text.textContent}`;
  };
  return { node: element("li", {}, mark, text, onGoTo ? goTo : ""), show };
}

function placed(from, to) {
  return { left: `${from * 100}%`, width: `${Math.max(0, to - from) * 100}%` };
}

/** After ten scenes the hues come again, paler. */
function colourOf(place) {
  return `hsl(${HUES[place % HUES.length]} 62% ${Math.floor(place / HUES.length) % 2 ? 84 : 70}%)`;
}

function swatch(colour) {
  const made = element("i", { className: "swatch" });
  made.style.background = colour;
  return made;
}
