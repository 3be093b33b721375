/** Shows what the clock will do: the next few things as a list, and the week as a strip. */
import { button, fillCard } from "./cards.js";
import { element, setText } from "./dom.js";
import { Rows } from "./rows.js";

const HUES = [174, 38, 262, 128, 345, 205, 62, 305, 14, 92];
const HOURS = ["0:00", "6:00", "12:00", "18:00"];
const MIN_NAMED_SHARE = 0.1;

/** Fills both cards from what `schedule_json.py` makes. Returns the functions that take the messages. */
export function scheduleCards(comingCard, weekCard, onGoTo) {
  const [coming, week] = [new ComingUp(comingCard), new WeekStrip(weekCard, onGoTo)];
  const marks = [comingCard, weekCard].map((card) => card.querySelector("h2").appendChild(element("span")));
  return {
    schedule(schedule) {
      coming.show(schedule);
      week.show(schedule);
    },
    isScheduleStale(isStale) {
      for (const mark of marks) setText(mark, isStale ? "being worked out anew" : "");
      for (const card of [comingCard, weekCard]) card.classList.toggle("stale", isStale);
    },
  };
}

class ComingUp {
  #rows;
  #note = element("p", { className: "faint" });

  constructor(section) {
    const list = element("ol", { className: "coming" });
    this.#rows = new Rows(list, JSON.stringify, ({ time, text, cause }) => {
      const why = element("code", { className: "faint", title: cause }, cause);
      return { node: element("li", {}, element("span", {}, time), element("b", {}, text), " ", why) };
    });
    fillCard(section, "Coming up", list, this.#note);
  }

  show({ coming, leftOut }) {
    this.#rows.show(coming);
    const nothing = coming.length ? "" : "Nothing changes by itself.";
    setText(this.#note, leftOut ? `${coming.length ? "This leaves out" : "Nothing changes by itself, except by"} ${leftOut}.` : nothing);
  }
}

/** Has a row for each day, with a lane for each priority. A row opens to a list of its times. */
class WeekStrip {
  #section;
  #days;
  #legend = element("ul", { className: "legend" });
  #note = element("p", { className: "faint" });

  /** If `onGoTo(unixNs)` is given, each of those times has a button that calls it. */
  constructor(section, onGoTo) {
    const days = element("div");
    const hours = element("div", { className: "hours faint", ariaHidden: true }, ...HOURS.map((each) => element("span", {}, each)));
    this.#section = section;
    this.#days = new Rows(days, ({ name }) => name, ({ name }) => dayRow(name, onGoTo));
    fillCard(section, "The week", hours, days, this.#legend, this.#note);
  }

  /** A show that does not follow the clock has no week. */
  show({ week, leftOut }) {
    this.#section.hidden = !week;
    if (!week) return;
    const { days, priorities, scenes, zones, cutOff } = week;
    const colours = new Map(scenes.map((name, place) => [name, colourOf(place)]));
    this.#days.show(days.map((day) => ({ ...day, priorities, colours })));
    this.#legend.replaceChildren(...scenes.map((name) => element("li", {}, swatch(colours.get(name)), name)));
    const notes = [
      `This is what will play if nothing else happens. Times are in ${zones.join(", and then in ")}.`,
      leftOut && `It leaves out ${leftOut}.`,
      cutOff && `The rules are so busy that it reaches only as far as ${cutOff}.`,
    ];
    setText(this.#note, notes.filter(Boolean).join(" "));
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
  let unixNs = null;
  const goTo = button("Go there", () => onGoTo(unixNs));
  const show = (stretch) => {
    const { times, scene, priority, colour } = stretch;
    unixNs = stretch.unixNs;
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
