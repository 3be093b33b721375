import { element } from "./dom.js";

const ENDINGS = { plain: "once", hold: "hold", loop: "loop" };

/** Shows a button for each scene, and beside it one to stop the scene while it plays. */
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

  show(scenes, { playing, paused }) {
    [this.#scenes, this.#playing] = [scenes, playing];
    // A scene that needs arguments is listed only while a trigger has it playing.
    const names = [...new Set([...scenes.map(({ name }) => name), ...playing.map(({ scene }) => scene)])];
    if (names.join() !== [...this.#tiles.keys()].join() || !this.#container.firstChild) {
      this.#tiles = new Map(names.map((name) => [name, this.#tiles.get(name) ?? this.#tile(name)]));
      const none = element("p", { className: "faint" }, "No scene can play without arguments.");
      this.#container.replaceChildren(...(names.length ? this.#tiles.values() : [none]));
    }
    for (const [name, { children: [play, stop] }] of this.#tiles) {
      const run = playing.findLast(({ scene }) => scene === name);
      const activity = run && (paused ? "paused" : "playing") + (run.priority ? ` at ${run.priority}` : "");
      play.setAttribute("aria-pressed", Boolean(run));
      play.disabled = !this.#scene(name);
      const warning = this.#scene(name)?.flashing ? ", flashes" : "";
      play.lastChild.textContent = (activity ?? ENDINGS[this.#scene(name).ending]) + warning;
      stop.hidden = !run;
    }
  }

  #scene(name) {
    return this.#scenes.find((scene) => scene.name === name);
  }

  #tile(name) {
    const play = element("button", { onclick: () => this.#play(name) }, element("b", {}, name), element("small"));
    const stop = element("button", { className: "stop", onclick: () => this.#commands.send("stop", { scene: name }) });
    play.setAttribute("aria-label", `Play ${name}`);
    stop.setAttribute("aria-label", `Stop ${name}`);
    return element("div", { className: "scene" }, play, stop);
  }

  /**
   * Plays a scene with the priority and fade of its first `when`. Without one, a scene that plays once goes above the
   * loops and holds, so that it ends none of them.
   */
  #play(name) {
    const { ending, priority, fade } = this.#scene(name);
    const lasting = this.#playing.filter(({ scene }) => this.#scene(scene)?.ending !== "plain");
    const above = Math.max(0, ...lasting.map((run) => run.priority + 1));
    this.#commands.send("play", { scene: name, priority: priority ?? (ending === "plain" ? above : 0), fade });
  }
}
