/**
 * A browser client for Dynnorm's websocket. It has no dependencies, so any page can import or copy it.
 *
 *     const stream = new AdaptStream("https://example.com/dynnorm/", { settings: { strength: 0.8 } });
 *     stream.addEventListener("state", () => console.log(stream.state, stream.error?.message));
 *
 *     // For each frame of the camera:
 *     if (stream.hasRoom) {
 *       const result = await stream.adapt(jpegBlob);
 *       if (result) show(result.image);
 *     }
 *
 * It reconnects by itself, and restores its settings when it does. `state` is one of:
 *
 *     connecting     the first attempt, or a new socket after an idle one was closed
 *     open           frames may be sent
 *     reconnecting   the connection was lost, or could not be made
 *     busy           the server is full; it keeps trying
 *     unauthorized   the key is missing or wrong; it waits for `authorize(key)`
 *     closed         `close()` was called
 *
 * A `refused` event, whose `detail` is a StreamError, reports a refusal that concerns no frame, such as a bad setting.
 */

const FIRST_RETRY_MS = 400;
const LONGEST_RETRY_MS = 4000;
// A half-open connection never fires `close`. This is well past the server's frame deadline plus its first compilation.
const REPLY_TIMEOUT_MS = 90_000;
const CLOSED_IDLE = 1001;
const CLOSED_FULL = 1013;

/** The server's refusal. `code` is the protocol's, such as `too_large`. */
export class StreamError extends Error {
  constructor(code, detail) {
    super(detail);
    this.name = "StreamError";
    this.code = code;
  }
}

export class AdaptStream extends EventTarget {
  state = "connecting";
  /** The refusal behind the present state, or null. */
  error = null;
  /** The server's limits, once the stream has opened. */
  limits = null;

  #url; #key; #settings; #maxInFlight; #socket; #header; #timer;
  #pending = new Map();
  #seq = 0;
  #retryMs = FIRST_RETRY_MS;

  /**
   * @param {string | URL} server The server's address, with its path prefix. It may be relative to the page.
   * @param {object} [options]
   * @param {string} [options.key] Sent in a message, never in the URL.
   * @param {object} [options.settings] The engine's settings.
   * @param {object} [options.query] Other query parameters, such as `quality`.
   * @param {number} [options.maxInFlight] Two keep the server busy while a frame travels; more only add delay.
   */
  constructor(server, { key = null, settings = {}, query = {}, maxInFlight = 2 } = {}) {
    super();
    this.#url = new URL(server, globalThis.location?.href);
    this.#url.protocol = this.#url.protocol.replace("http", "ws");
    this.#url.pathname = this.#url.pathname.replace(/\/?$/, "/v1/stream");
    this.#url.search = new URLSearchParams(query);
    this.#url.hash = "";
    this.#key = key;
    this.#settings = { ...settings };
    this.#maxInFlight = maxInFlight;
    this.#connect();
  }

  /** Whether to send a frame now. Skip frames while it is false, and delay stays flat on a slow link. */
  get hasRoom() {
    return this.state === "open" && this.#pending.size < Math.min(this.#maxInFlight, this.limits.max_in_flight);
  }

  /**
   * Adapt one encoded picture.
   *
   * @param {Blob | BufferSource} picture
   * @param {number} [timestamp] In seconds. Left out, the server times the frame on arrival.
   * @returns {Promise<{image: Blob, metrics: object, seq: number, timestamp: number} | null>} Null if the frame was
   *   dropped or there is no connection. It rejects with a StreamError if the frame is refused; the stream goes on.
   */
  adapt(picture, timestamp) {
    if (this.state !== "open") return Promise.resolve(null);
    const seq = this.#seq++;
    return new Promise((resolve, reject) => {
      this.#pending.set(seq, { resolve, reject });
      if (this.#pending.size === 1) this.#restartReplyTimeout();
      this.#send({ type: "frame", seq, timestamp });
      this.#write(picture);
    });
  }

  /** Change the settings named, for frames sent from now on. Null brings back a default. */
  update(settings) {
    Object.assign(this.#settings, settings);
    if (this.state === "open") this.#send({ type: "settings", settings });
  }

  /** Adapt the next frame without the state of earlier ones (a cold start). */
  reset() {
    if (this.state === "open") this.#send({ type: "reset" });
  }

  /** Connect again, with this key. */
  authorize(key) {
    if (this.state === "closed") return;
    this.#key = key;
    this.#disconnect();
    this.#connect();
    this.#setState("connecting");
  }

  /** Stop for good. Unanswered frames resolve to null. */
  close() {
    this.#disconnect();
    this.#setState("closed");
  }

  #connect() {
    const socket = (this.#socket = new WebSocket(this.#url));
    socket.onopen = () => this.#key && this.#send({ type: "auth", key: this.#key });
    socket.onclose = ({ code }) => this.#retry(code);
    socket.onmessage = ({ data }) => {
      if (typeof data === "string") this.#receive(JSON.parse(data));
      else this.#receivePicture(data);
      if (this.state === "open") this.#restartReplyTimeout();
    };
  }

  #receive(message) {
    if (message.type === "frame") this.#header = message;
    else if (message.type === "dropped") this.#take(message.seq)?.resolve(null);
    else if (message.type === "error") this.#receiveError(new StreamError(message.code, message.detail), message.seq);
    else if (message.type === "auth_required" && !this.#key) this.#awaitKey(null);
    else if (message.type === "ready") {
      this.limits = message.limits;
      this.error = null;
      this.#retryMs = FIRST_RETRY_MS;
      this.#send({ type: "settings", settings: this.#settings });
      this.#setState("open");
    }
  }

  #receivePicture(data) {
    const { seq, timestamp, metrics, media_type: type } = this.#header;
    this.#take(seq)?.resolve({ image: new Blob([data], { type }), metrics, seq, timestamp });
  }

  #receiveError(error, seq) {
    if (error.code === "unauthorized") this.#awaitKey(error);
    else if (this.#pending.has(seq)) this.#take(seq).reject(error);
    // These come just before a close, which the state reports.
    else if (this.state !== "open" || error.code === "deadline" || error.code === "busy") this.error = error;
    else this.dispatchEvent(new CustomEvent("refused", { detail: error }));
  }

  #awaitKey(error) {
    this.error = error;
    this.#disconnect();
    this.#setState("unauthorized");
  }

  #retry(code) {
    this.#disconnect();
    // Jitter keeps the clients of a restarted server from all reconnecting at once.
    this.#timer = setTimeout(() => this.#connect(), this.#retryMs * (0.75 + Math.random() / 2));
    this.#retryMs = Math.min(this.#retryMs * 2, LONGEST_RETRY_MS);
    this.#setState({ [CLOSED_IDLE]: "connecting", [CLOSED_FULL]: "busy" }[code] ?? "reconnecting");
  }

  #restartReplyTimeout() {
    clearTimeout(this.#timer);
    if (this.#pending.size) this.#timer = setTimeout(() => this.#retry(), REPLY_TIMEOUT_MS);
  }

  #disconnect() {
    clearTimeout(this.#timer);
    const socket = this.#socket;
    socket.onmessage = socket.onclose = null;
    // Browsers log an error for a socket that is closed before it has opened.
    if (socket.readyState === WebSocket.CONNECTING) socket.onopen = () => socket.close(1000);
    else socket.close(1000);
    for (const { resolve } of this.#pending.values()) resolve(null);
    this.#pending.clear();
  }

  #take(seq) {
    const frame = this.#pending.get(seq);
    this.#pending.delete(seq);
    return frame;
  }

  #send(message) {
    this.#write(JSON.stringify(message));
  }

  #write(data) {
    // Between the server's close frame and the `close` event, a browser discards what is sent and logs an error.
    if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(data);
  }

  #setState(state) {
    if (state === this.state) return;
    this.state = state;
    this.dispatchEvent(new Event("state"));
  }
}
