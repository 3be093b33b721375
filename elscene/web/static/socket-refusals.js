/** Tells why the server has refused a page's WebSocket. */

export const TOO_MANY_PAGES_CODE = 1013;

const PROBE_TIMEOUT_MS = 5000;

/** A WebSocket does not say why its handshake failed. If it was for the token, a reload brings the form. */
export async function reloadIfTokenIsRefused() {
  const request = { method: "HEAD", signal: AbortSignal.timeout(PROBE_TIMEOUT_MS) };
  const response = await fetch(location.href, request).catch(() => null);
  if (response?.status === 401) location.reload();
}
