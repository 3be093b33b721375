import { byId } from "./dom.js";

const MOVING_KEYS = ["ArrowLeft", "ArrowRight", "Home", "End"];

/** Wires the preview's buttons and keys. `setPlaying` is called when the user plays or pauses. */
export function wireControls({ transport, soundtrack, lanes, scrubber, setPlaying, fps }) {
  const step = (frames) => {
    setPlaying(false);
    transport.seek(transport.frame + frames);
  };
  const buttons = {
    play: () => setPlaying(!transport.isPlaying),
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
  for (const [id, press] of Object.entries(buttons)) byId(id).onclick = press;
  scrubber.onmove = lanes.onseek = (frame) => transport.seek(frame);
  addEventListener("click", () => soundtrack.wake());
  addEventListener("keydown", (event) => {
    const press = keys[event.key.toLowerCase()];
    if (!press || event.ctrlKey || event.metaKey || event.altKey || hasOwnUse(event)) return;
    event.preventDefault();
    press(event);
    soundtrack.wake();
  });
  leaveKeysToShortcutsAfterClicks();
}

/** Returns whether a key means something to the element that has the focus. */
function hasOwnUse({ target, key, defaultPrevented }) {
  if (target.matches("#stage, #scrubber")) return defaultPrevented;
  if (target.matches("button, [type=checkbox]")) return key === " ";
  if (target.matches("[type=range]")) return MOVING_KEYS.includes(key);
  if (target.matches("[tabindex]")) return key === " " || MOVING_KEYS.includes(key);
  return target.matches("input, select");
}

/** After a click, Space should play and the arrows step. What was reached with the keyboard keeps the focus. */
function leaveKeysToShortcutsAfterClicks() {
  let isPointing = false;
  addEventListener("pointerdown", () => (isPointing = true));
  addEventListener("keydown", () => (isPointing = false));
  byId("scenes").addEventListener("change", ({ target }) => isPointing && target.blur());
  addEventListener("click", ({ detail }) => {
    if (detail && document.activeElement.matches("button, [tabindex]")) document.activeElement.blur();
  });
}
