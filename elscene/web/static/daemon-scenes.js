import { element } from "./dom.js";

const ENDINGS = { plain: "once", hold: "hold", loop: "loop" };
const SECONDS_IN = { h: 3600, min: 60 };

/** Shows a button for each scene and playlist. While it plays, others beside it stop it or move it by an entry. */
export class SceneButtons {
  #container;
  #commands;
  #scenes = [];
  #playing = [];
  #tiles = new Map();

  constructor(container, commands) {
    this.#container = container;
    this.#commands = commands;
  }

  show(scenes, playing) {
    [this.#scenes, this.#playing] = [scenes, playing];
    // A scene that is hidden or needs arguments is listed only while it plays, so that it can be stopped.
    const names = [...new Set([...scenes.map(({ name }) => name), ...playing.map(({ scene }) => scene)])];
    if (names.join() !== [...this.#tiles.keys()].join() || !this.#container.firstChild) {
      this.#tiles = new Map(names.map((name) => [name, this.#tiles.get(name) ?? this.#tile(name)]));
      const none = element("p", { className: "faint" }, "Every scene is hidden or needs arguments.");
      this.#container.replaceChildren(...(names.length ? this.#tiles.values() : [none]));
    }
    for (const [name, tile] of this.#tiles) {
      const [play, previous, next, stop] = tile.children;
      const offered = this.#scene(name);
      const run = playing.findLast(({ scene }) => scene === name);
      tile.classList.toggle("playlist", Boolean(offered?.entries || run?.entry));
      play.setAttribute("aria-pressed", Boolean(run));
      play.disabled = !offered;
      play.lastChild.textContent = (run ? activityOf(run) : summaryOf(offered)) + (offered?.flashing ? ", flashes" : "");
      previous.hidden = next.hidden = !run?.entry;
      stop.hidden = !run;
    }
  }

  #scene(name) {
    return this.#scenes.find((scene) => scene.name === name);
  }

  #tile(name) {
    const play = element("button", { onclick: () => this.#play(name) }, element("b", {}, name), element("small"));
    play.setAttribute("aria-label", `Play ${name}`);
    const labels = { previous: `Previous in ${name}`, next: `Next in ${name}`, stop: `Stop ${name}` };
    const others = Object.entries(labels).map(([verb, label]) => {
      const onclick = () => this.#commands.send(verb, { scene: name });
      return element("button", { className: verb, ariaLabel: label, title: label, onclick });
    });
    return element("div", { className: "scene" }, play, ...others);
  }

  /**
   * Plays a scene with the priority, fade and `for` of its first rule. Without one, a scene that plays once goes above
   * the loops and holds, so that it ends none of them.
   */
  #play(name) {
    const { ending, priority, fade, for: lengthS } = this.#scene(name);
    const lasting = this.#playing.filter(({ scene }) => this.#scene(scene)?.ending !== "plain");
    const above = Math.max(0, ...lasting.map((run) => run.priority + 1));
    const own = priority ?? (ending === "plain" ? above : 0);
    this.#commands.send("play", { scene: name, priority: own, fade, for: lengthS });
  }
}

function activityOf({ paused, priority, entry }) {
  return (paused ? "paused" : "playing") + (priority ? ` at ${priority}` : "") + (entry ? `: ${entry}` : "");
}

function summaryOf({ ending, entries, for: lengthS }) {
  const [unit, unitS] = Object.entries(SECONDS_IN).find(([, seconds]) => lengthS % seconds === 0) ?? ["s", 1];
  const length = lengthS ? ` for ${+(lengthS / unitS).toFixed(3)} ${unit}` : "";
  return (entries ? "playlist, " : "") + ENDINGS[ending] + length;
}
