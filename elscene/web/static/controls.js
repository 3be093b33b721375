import { byId } from "./dom.js";

/** Wires the preview's buttons and keys. */
export function wireControls({ transport, soundtrack, lanes, fps }) {
  const step = (frames) => {
    transport.setPlaying(false);
    transport.seek(transport.frame + frames);
  };
  const buttons = {
    play: () => transport.setPlaying(!transport.isPlaying),
    back: () => step(-1),
    forward: () => step(1),
    loop: () => transport.setLooping(!transport.loops),
    sound: () => soundtrack.setOn(byId("sound").ariaPressed !== "true"),
    "zoom-in": () => lanes.zoom(2),
    "zoom-out": () => lanes.zoom(0.5),
  };
  const leap = (seconds) => transport.seek(transport.frame + Math.round(seconds * fps()));
  const keys = {
    " ": buttons.play,
    k: buttons.play,
    arrowleft: (event) => (event.shiftKey ? leap(-1) : step(-1)),
    arrowright: (event) => (event.shiftKey ? leap(1) : step(1)),
    ",": buttons.back,
    ".": buttons.forward,
    home: () => transport.seek(0),
    end: () => step(Infinity),
    l: buttons.loop,
    m: buttons.sound,
    "+": buttons["zoom-in"],
    "=": buttons["zoom-in"],
    "-": buttons["zoom-out"],
  };
  for (const [id, press] of Object.entries(buttons)) {
    byId(id).onclick = (event) => {
      press();
      // After a click, Space should play and not press this again.
      if (event.detail) event.currentTarget.blur();
    };
  }
  const scrubber = byId("scrubber");
  scrubber.oninput = () => transport.seek(scrubber.valueAsNumber);
  lanes.onseek = (frame) => transport.seek(frame);
  addEventListener("click", () => soundtrack.wake());
  addEventListener("keydown", (event) => {
    const hasOwnUse = event.target.matches(event.key === " " ? "button, select, .input input" : "select, .input input");
    const press = keys[event.key.toLowerCase()];
    if (!press || hasOwnUse || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    press(event);
    soundtrack.wake();
  });
}
