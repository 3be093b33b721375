const FIRST_RETRY_MS = 250;
const MAX_RETRY_MS = 3000;
// The daemon sends a message each second, but a layout with a photo can take long to arrive.
const SILENCE_MS = 5000;
const LAYOUT_TIMEOUT_MS = 25000;
const COMMAND_TIMEOUT_MS = 10000;

/**
 * Receives the daemon's messages while the page is visible, and reconnects when they stop. `handlers` has a function
 * for each kind of message, and one named `connection`.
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
    let hasLayout = false;
    socket.binaryType = "arraybuffer";
    socket.onclose = () => this.#retry();
    socket.onmessage = ({ data }) => {
      const message = typeof data === "string" ? JSON.parse(data) : { levels: new Uint8Array(data) };
      hasLayout ||= "layout" in message;
      this.#retryMs = FIRST_RETRY_MS;
      this.#after(hasLayout ? SILENCE_MS : LAYOUT_TIMEOUT_MS, () => this.#retry());
      // The daemon waits for this acknowledgement, so a slow screen gets fewer pictures and never old ones.
      requestAnimationFrame(() => socket.readyState === WebSocket.OPEN && socket.send(new Uint8Array(1)));
      for (const [kind, content] of Object.entries(message)) this.#handlers[kind]?.(content);
      if (message.state) this.#handlers.connection("live");
    };
    this.#after(SILENCE_MS, () => this.#retry());
  }

  async #retry() {
    this.#disconnect();
    this.#handlers.connection("lost");
    this.#after(this.#retryMs, () => this.#connect());
    this.#retryMs = Math.min(2 * this.#retryMs, MAX_RETRY_MS);
    // A WebSocket does not say why it failed. If the token has changed, a reload brings the login form.
    const response = await fetch("api/show", { signal: AbortSignal.timeout(SILENCE_MS) }).catch(() => null);
    if (response?.status === 401) location.reload();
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

/** Sends commands to the API, and calls `onError` with the reason for each that fails. */
export class Commands {
  #onError;

  constructor(onError) {
    this.#onError = onError;
  }

  async send(verb, fields = {}) {
    const request = { method: "POST", body: JSON.stringify(fields), signal: AbortSignal.timeout(COMMAND_TIMEOUT_MS) };
    const reply = await fetch(`api/${verb}`, request)
      .then((response) => response.json())
      .catch(() => ({ error: `no answer came to “${verb}”` }));
    if (!reply.ok) this.#onError(reply.error);
    return reply.ok === true;
  }
}
