import { button, fillCard, setEnabled } from "./cards.js";
import { element, formatClock, setText } from "./dom.js";
import { Rows } from "./rows.js";
import { Slider } from "./slider.js";

// A message from before a seek may still be on its way when the answer comes.
const SEEK_ECHO_MS = 400;

/** Says what plays and why, from the top priority down, with the controls of each. `Activity` in Python describes it. */
export class NowPlaying {
  #runs;
  #stoppedRules;
  #nothing = element("p", { className: "faint" });
  #buttons;

  constructor(section, commands) {
    const [runs, stoppedRules] = [element("ul", { className: "runs" }), element("ul", { className: "stopped-rules" })];
    const keyOf = ({ priority, scene }) => `${priority} ${scene}`;
    this.#runs = new Rows(runs, keyOf, ({ scene }) => new RunRow(scene, commands));
    this.#stoppedRules = new Rows(stoppedRules, JSON.stringify, (rule) => ({
      node: element("li", { className: "overriding" }, "Stopped, which overrides ", ruleOf(rule)),
    }));
    const texts = { pause: "Pause", resume: "Resume", stop: "Stop all", auto: "Auto" };
    const buttons = Object.entries(texts).map(([verb, text]) => [verb, button(text, () => commands.send(verb), { id: verb })]);
    this.#buttons = Object.fromEntries(buttons);
    this.#buttons.auto.title = "End all overrides, and play what the rules and the clock would";
    const transport = element("div", { id: "transport" }, ...Object.values(this.#buttons));
    fillCard(section, "Now playing", this.#nothing, runs, stoppedRules, transport);
  }

  show({ runs, stoppedRules, isStopped, isBlackedOut }, hasScheduled) {
    // A command names a scene, and not a run of it, so only the highest run has the controls.
    const described = (run) => {
      const alike = runs.filter(({ scene }) => scene === run.scene);
      return { ...run, runCount: alike[0] === run ? alike.length : 0 };
    };
    this.#runs.show(runs.map(described));
    this.#stoppedRules.show(stoppedRules);
    this.#nothing.hidden = runs.length > 0;
    const since = isBlackedOut ? ", since a blackout" : isStopped ? ", since the last scene was stopped" : "";
    setText(this.#nothing, `Nothing${since}.`);
    const { pause, resume, stop, auto } = this.#buttons;
    const ownRuns = runs.filter((run) => !run.timecode);
    setEnabled(pause, ownRuns.some((run) => !run.isPaused));
    setEnabled(resume, ownRuns.some((run) => run.isPaused));
    setEnabled(stop, runs.length > 0 || hasScheduled);
    auto.classList.toggle("suggested", stoppedRules.length > 0 || runs.some((run) => run.overrides || run.overridesSchedule));
  }
}

class RunRow {
  #run;
  #title = element("b");
  #status = element("span", { className: "status" });
  #reason = element("div", { className: "reason faint" });
  #shownWords = "";
  #buttons;
  #position;

  constructor(scene, commands) {
    const iconButton = (verb, label, verbNow = () => verb) =>
      button("", () => commands.send(verbNow(), { scene }), { className: `icon ${verb}`, ariaLabel: label, title: label });
    this.#buttons = {
      previous: iconButton("previous", `Previous in ${scene}`),
      pause: iconButton("pause", `Pause ${scene}`, () => (this.#run.isPaused ? "resume" : "pause")),
      next: iconButton("next", `Next in ${scene}`),
      stop: iconButton("stop", `Stop ${scene}`),
    };
    this.#position = new Position(scene, commands);
    const heading = element("div", { className: "heading" }, this.#title, " ", this.#status);
    const buttons = element("div", { className: "buttons" }, ...Object.values(this.#buttons));
    this.node = element("li", { className: "run" }, heading, buttons, this.#reason, this.#position.node);
  }

  show(run) {
    const { scene, entry, timecode, isPaused, runCount, rule, overrides, overridesSchedule } = (this.#run = run);
    setText(this.#title, run.arguments.length ? `${scene}(${run.arguments.join(", ")})` : scene);
    this.node.classList.toggle("paused", isPaused);
    const { previous, pause, next, stop } = this.#buttons;
    const canMove = runCount > 0 && !timecode;
    previous.hidden = next.hidden = !entry || !canMove;
    pause.hidden = !canMove;
    stop.hidden = !runCount;
    pause.ariaLabel = pause.title = `${isPaused ? "Resume" : "Pause"} ${scene}`;
    this.#position.show(run.position, canMove);
    const words = JSON.stringify({ ...run, position: null });
    if (words === this.#shownWords) return;
    this.#shownWords = words;
    this.#status.replaceChildren(...statusOf(run));
    const overridden = overrides ? ruleOf(overrides) : overridesSchedule && "the schedule";
    this.#reason.replaceChildren(
      entry?.next ? element("div", {}, "Next: ", element("bdi", {}, entry.next)) : "",
      runCount > 1 ? element("div", {}, `Pause and Stop act on all ${runCount} of its runs.`) : "",
      element("div", {}, ...(rule ? ["Rule ", ruleOf(rule)] : ["Started by a command"])),
      overridden ? element("div", { className: "overriding" }, "Overrides ", overridden) : "",
    );
  }
}

/** A slider that follows a run, and seeks when it is let go. Seeking at each step of a drag would flicker. */
class Position {
  #slider;
  #reading = element("span", { className: "faint" });
  #position = null;
  #seekCount = 0;

  constructor(scene, commands) {
    this.#slider = new Slider({ min: 0, ariaLabel: `Position of ${scene}` });
    this.#slider.onmove = (atS) => this.#showReading(atS);
    this.#slider.onrelease = async (atS) => {
      if (!this.#position) return;
      this.#seekCount++;
      await commands.send("seek", { scene, to: +(this.#position.fromS + atS).toFixed(6) });
      setTimeout(() => --this.#seekCount || this.show(this.#position, true), SEEK_ECHO_MS);
    };
    this.node = element("div", { className: "position" }, this.#slider.node, this.#reading);
  }

  show(position, canMove) {
    if (position && (this.#slider.isHeld || this.#seekCount)) {
      // The range stays as it was taken hold of.
      if (!this.#slider.isHeld) this.#position = position;
      return;
    }
    this.#position = position;
    this.node.hidden = !position;
    if (!position) return;
    Object.assign(this.#slider.input, { max: position.lengthS, step: position.stepS, disabled: !canMove });
    this.#slider.set(position.atS);
    this.#showReading(position.atS);
  }

  #showReading(atS) {
    const { lengthS, stepS, isOpen } = this.#position;
    const worded = (timeS) => (stepS < 1 ? `${timeS.toFixed(1)} s` : formatClock(Math.floor(timeS), 0));
    const text = isOpen ? worded(atS) : `${worded(atS)} of ${worded(lengthS)}`;
    setText(this.#reading, text);
    this.#slider.input.ariaValueText = text;
  }
}

function statusOf({ isPaused, timecode, entry, priority }) {
  const activity = isPaused ? (timecode ? `waits for ${timecode}` : "paused") : "playing";
  const place = entry ? [": ", element("bdi", {}, entry.name), `, ${entry.number} of ${entry.count}`] : [];
  return [activity, ...place, priority ? ` · priority ${priority}` : ""];
}

function ruleOf({ text, place }) {
  return element("span", {}, element("code", {}, text), element("small", {}, ` (${place})`));
}
