import { reloadIfTokenIsRefused, TOO_MANY_PAGES_CODE } from "./socket-refusals.js";

const FIRST_RETRY_MS = 250;
const MAX_RETRY_MS = 3000;
// The daemon sends a message each second, but a layout with a photo can take long to arrive.
const SILENCE_MS = 5000;
const LAYOUT_TIMEOUT_MS = 25000;
const ANSWER_OVERDUE_MS = 10000;
// A browser has only a few connections to one host, so it cannot wait for ever.
const ANSWER_GIVEN_UP_MS = 120000;
const NO_ANSWER = { status: "unknown", reason: "no answer has come" };

/**
 * Receives the daemon's messages while the page is visible, and reconnects when they stop. `handlers` has a function
 * for each kind of message, and one named `connection`, which gets "live", "lost" or "full".
 */
export class Link {
  #handlers;
  #socket = null;
  #timer = 0;
  #retryMs = FIRST_RETRY_MS;

  constructor(handlers) {
    this.#handlers = handlers;
    document.addEventListener("visibilitychange", () => this.#connect());
    this.#connect();
  }

  #connect() {
    this.#disconnect();
    if (document.hidden) return;
    const socket = (this.#socket = new WebSocket(new URL("live", location.href).href.replace(/^http/, "ws")));
    let hasOpened = false;
    let hasLayout = false;
    socket.binaryType = "arraybuffer";
    socket.onopen = () => (hasOpened = true);
    socket.onclose = ({ code }) => {
      this.#retry(code === TOO_MANY_PAGES_CODE ? "full" : "lost");
      if (!hasOpened) reloadIfTokenIsRefused();
    };
    socket.onmessage = ({ data }) => {
      const message = typeof data === "string" ? JSON.parse(data) : { levels: new Uint8Array(data) };
      hasLayout ||= "layout" in message;
      this.#retryMs = FIRST_RETRY_MS;
      this.#after(hasLayout ? SILENCE_MS : LAYOUT_TIMEOUT_MS, () => this.#retry("lost"));
      // The daemon waits for this acknowledgement, so a slow screen gets fewer pictures and never old ones.
      requestAnimationFrame(() => socket.readyState === WebSocket.OPEN && socket.send(new Uint8Array(1)));
      for (const [kind, content] of Object.entries(message)) this.#handlers[kind]?.(content);
      if (message.state) this.#handlers.connection("live");
    };
    this.#after(SILENCE_MS, () => this.#retry("lost"));
  }

  #retry(status) {
    this.#disconnect();
    this.#handlers.connection(status);
    this.#after(this.#retryMs, () => this.#connect());
    this.#retryMs = Math.min(2 * this.#retryMs, MAX_RETRY_MS);
  }

  #disconnect() {
    clearTimeout(this.#timer);
    if (this.#socket) Object.assign(this.#socket, { onclose: null, onmessage: null }).close();
    this.#socket = null;
  }

  #after(delayMs, action) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(action, delayMs);
  }
}

/**
 * Sends commands to the API, and calls `onOutcome` with `{ verb, status, reason }` for each. The status is "done",
 * "refused" or "unknown". After "unknown", it is called again if the answer still comes.
 */
export class Commands {
  #onOutcome;

  constructor(onOutcome) {
    this.#onOutcome = onOutcome;
  }

  /** Resolves to whether the command is known to be done, at the latest when the answer is overdue. */
  send(verb, fields = {}) {
    return new Promise((resolve) => {
      const report = (outcome) => {
        resolve(outcome.status === "done");
        this.#onOutcome({ verb, ...outcome });
      };
      const timer = setTimeout(() => report(NO_ANSWER), ANSWER_OVERDUE_MS);
      post(verb, fields).then((outcome) => {
        clearTimeout(timer);
        report(outcome);
      });
    });
  }
}

/** Only the daemon's own refusal, or a proxy's refusal to pass it on, proves that a command was not done. */
async function post(verb, fields) {
  const request = { method: "POST", body: JSON.stringify(fields), signal: AbortSignal.timeout(ANSWER_GIVEN_UP_MS) };
  const response = await fetch(`api/${verb}`, request).catch(() => null);
  if (!response) return NO_ANSWER;
  if (response.status === 401) {
    location.reload();
    return { status: "refused", reason: "this browser needs the token again" };
  }
  const reply = await response.json().catch(() => null);
  if (reply?.ok === true) return { status: "done" };
  const isRefusal = reply?.ok === false ? response.status !== 500 : response.status >= 400 && response.status < 500;
  const reason = reply?.error ?? `a proxy answered with the status ${response.status}`;
  return { status: isRefusal ? "refused" : "unknown", reason };
}
