/** Keeps a tap from hitting a control that has only just come under the finger, as the page follows the show. */

const DOUBLE_TAP_MS = 500;
const DOUBLE_TAP_PX = 24;
const KEPT_IN_PLACE_MS = 2000;
const CONTROLS = "a, button, label, summary, input, .slider";

export function steadyTaps() {
  ignoreSecondTapOnAnotherControl();
  keepTouchedControlInPlace();
}

function ignoreSecondTapOnAnotherControl() {
  let first = null;
  let isTouch = false;
  addEventListener("pointerdown", (event) => (isTouch = event.pointerType !== "mouse"), true);
  const check = (event) => {
    // A key makes a click with no count.
    if (!event.detail) return;
    const { clientX: x, clientY: y, timeStamp: timeMs } = event;
    const control = event.target.closest("label") ?? event.target.closest(CONTROLS);
    const isNear = first && timeMs - first.timeMs < DOUBLE_TAP_MS && Math.hypot(x - first.x, y - first.y) < DOUBLE_TAP_PX;
    if (isNear && (isTouch || event.detail > 1) && first.control && control !== first.control) {
      event.preventDefault();
      event.stopPropagation();
    } else {
      first = { x, y, timeMs, control };
    }
  };
  addEventListener("click", check, true);
}

/** Scrolls by as much as the cards above that control have grown. */
function keepTouchedControlInPlace() {
  let touched = null;
  const topOf = (control) => control.getBoundingClientRect().top;
  const listeners = {
    pointerdown({ target }) {
      const control = target.closest(CONTROLS);
      touched = control && { control, top: topOf(control), untilMs: Infinity };
    },
    pointerup: () => touched && (touched.untilMs = performance.now() + KEPT_IN_PLACE_MS),
    scroll: () => touched && (touched.top = topOf(touched.control)),
  };
  for (const [kind, listener] of Object.entries(listeners)) addEventListener(kind, listener, true);
  for (const kind of ["pointercancel", "wheel", "keydown"]) addEventListener(kind, () => (touched = null), true);
  new ResizeObserver(() => {
    const isKept = touched?.control.offsetParent && performance.now() < touched.untilMs;
    if (isKept) scrollBy(0, topOf(touched.control) - touched.top);
  }).observe(document.body);
}
