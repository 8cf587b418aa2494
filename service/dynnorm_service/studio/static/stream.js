/**
 * A browser client for Dynnorm's websocket. It has no dependencies, so any page can import or copy it.
 *
 *     const stream = new AdaptStream("https://example.com/dynnorm/", { settings: { strength: 0.8 } });
 *     stream.addEventListener("state", () => console.log(stream.state, stream.error?.message));
 *
 *     // For each frame of the camera:
 *     if (stream.hasRoom) {
 *       const result = await stream.adaptFrame(video);
 *       if (result) context.drawImage(result.image, 0, 0);
 *       result?.image.close();
 *     }
 *
 * `adaptFrame` chooses H.264 or JPEG, the bitrate and the frames in flight to fit the link. `adapt` sends a file as it is.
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
// Two keep the server busy while a frame travels. More help only on a link with a long round trip.
const USUAL_IN_FLIGHT = 2;
const MOST_IN_FLIGHT = 8;
// Pixels on each side of the frame that finds the server's clock. It is small, so that it takes no time to send.
const PROBE_SIDE = 32;
// The errors by which the server says that it could not decode an access unit.
const UNDECODABLE = ["damaged_picture", "unsupported_format", "too_large"];

// High and Constrained Baseline profile, at level 5.1. Replies are High.
const H264_PROFILES = ["avc1.640033", "avc1.42e033"];
// The shares of red and of blue in luma, for BT.709 and BT.601.
const LUMA_WEIGHTS = { bt709: [0.2126, 0.0722], smpte170m: [0.299, 0.114] };
// A codec that has given nothing after this long is holding the frame back. Nothing waits for the trial, so it gets longer.
const CODEC_TIMEOUT_MS = 2000;
const TRIAL_TIMEOUT_MS = 30_000;
// For the trial of the decoder: a grey keyframe of 128 by 128, as the server writes it. In base64.
const TRIAL_KEYFRAME = "AAABZ2QAC6y0ECNCAAADAAIAAAMAeR4oVUAAAAABaO4PywAAAWWIhAS//vezPVruoRxaXmPURLslIfSxEJjPltK34yeRYAAuYEPId9PB";
const TRIAL_BITRATE = 1000;
// H.264 is given up for a frame size after this many failures, unless a run of good frames comes between them.
const MAX_CODEC_FAILURES = 2;
const GOOD_RUN_FRAMES = 30;

// H.264 frames are sized for this rate, so a slower source uses less of the link and has no more delay.
const NOMINAL_FPS = 30;
const FRAME_MS = 1000 / NOMINAL_FPS;
// kbit/s, in each direction.
const MIN_BITRATE = 100;
const MAX_BITRATE = 20_000;
// The share of a frame interval that an H.264 frame spends on the link. Outside low..high, the bitrate moves to the target.
const LINK_SHARE = { low: 0.5, target: 0.7, high: 0.9 };
// The time that a JPEG takes in the slower direction. Above `leave` a cheaper coding is chosen, which is kept until the
// better one would take less than `enter`. H.264 costs less of the picture than shrinking does, so it is chosen sooner.
const JPEG_MS = { withH264: { enter: 25, leave: 50 }, alone: { enter: 70, leave: 120 } };
// The engine amplifies what JPEG does to the shadows, so a frame is shrunk before its quality falls far.
// `cost` is the size of the files, roughly, against those of the first level.
const JPEG_LEVELS = [
  { scale: 1, quality: 0.95, replyQuality: null, cost: 1 },
  { scale: 1, quality: 0.9, replyQuality: 75, cost: 0.6 },
  { scale: 0.7, quality: 0.9, replyQuality: 70, cost: 0.32 },
  { scale: 0.5, quality: 0.9, replyQuality: 70, cost: 0.18 },
  { scale: 0.35, quality: 0.9, replyQuality: 70, cost: 0.1 },
  { scale: 0.25, quality: 0.85, replyQuality: 55, cost: 0.05 },
];
const BEST_JPEG = { codec: "jpeg", ...JPEG_LEVELS[0] };
// The link is judged on this many frames and this long, or sooner if the frames have spent `stalledMs` on it.
const REVIEW = { frames: 8, ms: 500, stalledMs: 700 };
// The wait before a better JPEG is tried. It doubles each time that one is left within the longest wait.
const FIRST_HOLD_MS = 2000;
const LONGEST_HOLD_MS = 32_000;
// The most by which the server's clock is taken to gain on ours, as a ratio.
const CLOCK_DRIFT = 1e-4;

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
  // The last `encoding` message that the server was sent.
  #encoding;
  // Made by the first `adaptFrame`; the last two anew for each connection.
  #link; #canvas; #h264; #sendQueue;
  // Frames that the server has not answered, and the count of those being encoded or decoded here.
  #pending = new Map();
  #coding = 0;
  #resetIsDue = false;
  #codecsWork = false;
  #seq = 0;
  #retryMs = FIRST_RETRY_MS;

  /**
   * @param {string | URL} server The server's address, with its path prefix. It may be relative to the page.
   * @param {object} [options]
   * @param {string} [options.key] Sent in a message, never in the URL.
   * @param {object} [options.settings] The engine's settings.
   * @param {object} [options.query] Other query parameters, such as `quality`.
   * @param {number} [options.maxInFlight] Left out, it is 2 for `adapt`, and `adaptFrame` takes up to 8 as the link needs.
   */
  constructor(server, { key = null, settings = {}, query = {}, maxInFlight = null } = {}) {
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
    if (this.state !== "open") return false;
    const wanted = this.#link?.inFlight ?? this.#maxInFlight ?? USUAL_IN_FLIGHT;
    return this.#pending.size + this.#coding < Math.min(wanted, this.#maxInFlight ?? Infinity, this.limits.max_in_flight);
  }

  /**
   * Adapt one encoded picture.
   *
   * @param {Blob | BufferSource} picture
   * @param {number} [timestamp] In seconds. Left out, the server times the frame on arrival.
   * @returns {Promise<{image: Blob, metrics: object, seq: number, timestamp: number, warnings: string[]} | null>} Null if
   *   the frame was dropped or there is no connection. It rejects with a StreamError if the frame is refused; the stream
   *   goes on.
   */
  async adapt(picture, timestamp) {
    if (this.state !== "open") return null;
    this.#setEncoding(BEST_JPEG);
    if (this.#takeReset()) this.#send({ type: "reset" });
    const reply = await this.#sendFrame({ timestamp }, picture);
    if (!reply) return null;
    return { image: new Blob([reply.data], { type: reply.header.media_type }), ...factsOf(reply.header) };
  }

  /**
   * Adapt what a canvas, video, image or VideoFrame shows now, coded to fit the link. The server times it on arrival.
   *
   * @param {CanvasImageSource} source It is copied at once, so it may then be changed or closed.
   * @param {object} [options]
   * @param {boolean} [options.sharp] Use the best JPEG however slow the link is, as for a paused video.
   * @returns {Promise<{image: ImageBitmap, metrics: object, seq: number, timestamp: number, coding: object} | null>}
   *   Close `image` after use. `coding` is `{codec, scale, sharp, sentBytes, receivedBytes}`. Otherwise as `adapt`.
   */
  async adaptFrame(source, { sharp = false } = {}) {
    const size = sizeOf(source);
    if (this.state !== "open") return null;
    const h264 = (this.#h264 ??= new H264Codec());
    const link = (this.#link ??= new LinkControl());
    const offersH264 = !this.#url.searchParams.has("format") && h264.suits(size);
    if (offersH264 && !this.#codecsWork) h264.trial(size).then((passed) => (this.#codecsWork ||= passed));
    const wanted = link.planFor(size.width * size.height, offersH264 && this.#codecsWork);
    const plan = sharp ? BEST_JPEG : wanted;
    const { picture, sentSize } = this.#capture(source, size, plan);

    // Frames are encoded one at a time, so that they are sent in order.
    const startsCold = this.#takeReset();
    const sending = this.#whileCoding((this.#sendQueue ?? this.#probe()).then(() => {
      if (startsCold && h264 === this.#h264) this.#send({ type: "reset" });
      return this.#encodeAndSend(picture, plan, h264);
    }));
    this.#sendQueue = sending.catch(() => {});
    const sent = await sending;
    const reply = await sent?.answer;
    if (!reply) return null;

    const { header, data } = reply;
    const image = await this.#whileCoding(drawable(reply, size, sentSize, plan));
    if (!image) return null;
    const bytes = { up: sent.bytes, down: data.byteLength };
    const codingMs = sent.encodeMs + performance.now() - reply.times.answered;
    if (h264 === this.#h264) link.record({ plan, bytes, codingMs, ...reply.times });
    const coding = { codec: plan.codec, scale: plan.scale, sharp: plan === BEST_JPEG, sentBytes: bytes.up, receivedBytes: bytes.down };
    return { image, coding, ...factsOf(header) };
  }

  /** Change the settings named, for frames sent from now on. Null brings back a default. */
  update(settings) {
    Object.assign(this.#settings, settings);
    if (this.state === "open") this.#send({ type: "settings", settings });
  }

  /** Adapt the next frame without the state of earlier ones (a cold start). */
  reset() {
    // A frame that is still being encoded would come after the message, and take the cold start for itself.
    if (this.#coding) this.#resetIsDue = true;
    else if (this.state === "open") this.#send({ type: "reset" });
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

  #takeReset() {
    const isDue = this.#resetIsDue;
    this.#resetIsDue = false;
    return isDue;
  }

  async #whileCoding(work) {
    this.#coding++;
    try {
      return await work;
    } finally {
      this.#coding--;
    }
  }

  /** A copy of the source: its ImageData for H.264, else the promise of a JPEG's bytes. */
  #capture(source, size, { codec, scale, quality }) {
    // H.264 needs even sides. With them the server keeps a JPEG in planes too, so that a change of coding is no cold start.
    const [width, height] = [size.width, size.height].map((side) => 2 * Math.ceil((side * scale) / 2));
    // A canvas is encoded as it is at the time of the call, so it needs no copy.
    const isAsItIs = codec === "jpeg" && source.getContext && width === size.width && height === size.height;
    if (isAsItIs) return { picture: toJpeg(source, quality), sentSize: size };
    const canvas = (this.#canvas ??= newCanvas());
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const context = canvas.getContext("2d", { alpha: false, willReadFrequently: true });
    context.clearRect(0, 0, width, height);
    context.imageSmoothingQuality = scale < 1 ? "medium" : "low";
    context.drawImage(source, 0, 0, width, height);
    // The stretched picture stays as the padding, since a black edge would shift the black level.
    if (scale === 1 && (width > size.width || height > size.height)) context.drawImage(source, 0, 0, size.width, size.height);
    return { picture: codec === "h264" ? context.getImageData(0, 0, width, height) : toJpeg(canvas, quality), sentSize: { width, height } };
  }

  /** Send a tiny frame, whose time of arrival relates the server's clock to ours. */
  async #probe() {
    const socket = this.#socket;
    const canvas = Object.assign(newCanvas(), { width: PROBE_SIDE, height: PROBE_SIDE });
    canvas.getContext("2d", { alpha: false });
    this.#link.forgetClock();
    const data = await toJpeg(canvas, BEST_JPEG.quality);
    if (socket !== this.#socket || this.state !== "open") return;
    // A refusal is left for the real frame to report.
    const reply = await this.#sendFrame({}, data).catch(() => null);
    if (reply) this.#link.record(reply.times);
    (await reply?.decoded)?.close();
    if (socket === this.#socket) this.#send({ type: "reset" });
  }

  /** Null if the codec failed, or its connection has ended. */
  async #encodeAndSend(picture, plan, h264) {
    const began = performance.now();
    const unit = plan.codec === "h264" ? await h264.encode(picture, plan.bitrate.up) : null;
    const data = plan.codec === "h264" ? unit?.data : await picture;
    if (!data || h264 !== this.#h264) return null;
    this.#setEncoding(plan);
    if (!unit) h264.requestKeyframe();
    const answer = this.#sendFrame(unit ? { codec: "h264" } : {}, data, unit);
    return { answer, bytes: data.byteLength, encodeMs: performance.now() - began };
  }

  /** Have the next replies coded as the plan says, within the `quality` and `bitrate` of the query. */
  #setEncoding(plan) {
    if (plan === BEST_JPEG && !this.#encoding) return;
    const wanted = plan.codec === "h264"
      ? { quality: null, bitrate: this.#link.replyBitrate(plan) }
      : { quality: plan.replyQuality, bitrate: null };
    for (const [name, value] of Object.entries(wanted)) {
      const asked = Number(this.#url.searchParams.get(name));
      if (asked) wanted[name] = Math.min(asked, value ?? asked);
    }
    const text = JSON.stringify({ type: "encoding", ...wanted });
    if (text !== this.#encoding) this.#write(text);
    this.#encoding = text;
  }

  #sendFrame(fields, data, unit = null) {
    const seq = this.#seq++;
    return new Promise((resolve, reject) => {
      this.#pending.set(seq, { resolve, reject, unit, sent: performance.now() });
      if (this.#pending.size === 1) this.#restartReplyTimeout();
      this.#send({ type: "frame", seq, ...fields });
      this.#write(data);
    });
  }

  #connect() {
    const socket = (this.#socket = new WebSocket(this.#url));
    socket.binaryType = "arraybuffer";
    socket.onopen = () => this.#key && this.#send({ type: "auth", key: this.#key });
    socket.onclose = ({ code }) => this.#retry(code);
    socket.onmessage = ({ data }) => {
      if (typeof data === "string") this.#receive(JSON.parse(data));
      else this.#receivePicture(data);
      if (this.state === "open") this.#restartReplyTimeout();
    };
  }

  #receive(message) {
    if (message.type === "frame") this.#header = { ...message, receivedAt: performance.now() };
    else if (message.type === "keyframe") this.#resumeAtKeyframe();
    else if (message.type === "dropped") this.#take(message.seq)?.resolve(null);
    else if (message.type === "error") this.#receiveError(new StreamError(message.code, message.detail), message.seq);
    else if (message.type === "auth_required" && !this.#key) this.#awaitKey(null);
    else if (message.type === "ready") {
      this.limits = message.limits;
      this.error = null;
      this.#retryMs = FIRST_RETRY_MS;
      // One at a time, since a wrong one would have the whole message refused.
      for (const [name, value] of Object.entries(this.#settings)) this.#send({ type: "settings", settings: { [name]: value } });
      this.#setState("open");
    }
  }

  #receivePicture(data) {
    const header = this.#header;
    const frame = this.#take(header.seq);
    // Each reply depends on the one before, so all are decoded, in order.
    const unit = { data, isKeyframe: header.keyframe, colorSpace: frame?.unit?.colorSpace };
    const decoded = header.codec && this.#h264?.decode(unit, () => this.#send({ type: "keyframe" }));
    // Under `every` the server times a frame by its number, so its work has to count as part of the upload.
    const arrived = this.#url.searchParams.get("delivery") === "every" ? header.receivedAt : 1000 * header.timestamp;
    const times = { sent: frame?.sent, arrived, answerBegan: header.receivedAt, answered: performance.now() };
    frame?.resolve({ header, data, decoded, times });
  }

  /** A keyframe that is already on its way will do. */
  #resumeAtKeyframe() {
    if (![...this.#pending.values()].some(({ unit }) => unit?.isKeyframe)) this.#h264?.requestKeyframe();
  }

  #refuseFrame({ unit, resolve, reject }, error) {
    if (unit) this.#resumeAtKeyframe();
    if (!unit || !UNDECODABLE.includes(error.code)) return reject(error);
    if (unit.isKeyframe) this.#h264.countFailure();
    return resolve(null);
  }

  #receiveError(error, seq) {
    if (error.code === "unauthorized") this.#awaitKey(error);
    else if (this.#pending.has(seq)) this.#refuseFrame(this.#take(seq), error);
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
    this.#h264?.close();
    this.#h264 = this.#sendQueue = this.#encoding = null;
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

/** The WebCodecs encoder and decoder of one connection. A failure gives null, and the stream resumes at a keyframe. */
class H264Codec {
  #encoder; #decoder; #config; #size; #encoderOutputs; #decoderOutputs; #trial; #trialCodec;
  #encoded = 0;
  #decoded = 0;
  #failures = 0;
  #goodFrames = 0;
  #wantsKeyframe = true;
  #closed = false;

  constructor(timeoutMs = CODEC_TIMEOUT_MS) {
    this.#encoderOutputs = new CodecOutputs(timeoutMs);
    this.#decoderOutputs = new CodecOutputs(timeoutMs);
  }

  /**
   * Resolves to whether the browser's codecs give a frame back before they get the next. Firefox's encoder holds 41, which
   * would freeze the stream, so this is found out once and aside from it.
   */
  trial({ width, height }) {
    this.#trial ??= (async () => {
      const codec = (this.#trialCodec = new H264Codec(TRIAL_TIMEOUT_MS));
      const data = Uint8Array.from(atob(TRIAL_KEYFRAME), (letter) => letter.charCodeAt(0));
      const blank = new ImageData(width + (width % 2), height + (height % 2));
      const [unit, frame] = await Promise.all([codec.encode(blank, TRIAL_BITRATE), codec.decode({ data, isKeyframe: true })]);
      frame?.close();
      codec.close();
      return Boolean(unit && frame);
    })();
    return this.#trial;
  }

  /** Whether frames of this size are worth trying. */
  suits({ width, height }) {
    if (this.#size !== `${width}x${height}`) this.#failures = 0;
    this.#size = `${width}x${height}`;
    return Boolean(globalThis.VideoEncoder && globalThis.VideoDecoder) && this.#failures < MAX_CODEC_FAILURES;
  }

  requestKeyframe() {
    this.#wantsKeyframe = true;
  }

  countFailure() {
    this.#failures++;
    this.#goodFrames = 0;
  }

  /** Resolves to `{data, isKeyframe, colorSpace}` for an ImageData. One call at a time. `bitrate` is in kbit/s. */
  async encode(picture, bitrate) {
    let frame;
    try {
      await this.#configure(picture.width, picture.height, bitrate);
      const colorSpace = colourSpaceFor(picture);
      frame = toVideoFrame(picture, colorSpace, Math.round(1000 * FRAME_MS * this.#encoded++));
      this.#encoder.encode(frame, { keyFrame: this.#wantsKeyframe });
      this.#wantsKeyframe = false;
      const chunk = await this.#encoderOutputs.next(frame.timestamp);
      const data = new Uint8Array(chunk.byteLength);
      chunk.copyTo(data);
      return { data, isKeyframe: chunk.type === "key", colorSpace };
    } catch {
      closeCodec(this.#encoder);
      this.countFailure();
      return null;
    } finally {
      frame?.close();
    }
  }

  /**
   * Resolves to a VideoFrame. `askForKeyframe` is called when decoding cannot go on without one. A reply has the
   * `colorSpace` of its frame, but says so only if the browser's encoder did.
   */
  async decode({ data, isKeyframe, colorSpace }, askForKeyframe) {
    let decoder = this.#decoder;
    try {
      if (decoder?.state !== "configured") {
        if (!isKeyframe) {
          askForKeyframe();
          return null;
        }
        decoder = this.#decoder = new VideoDecoder(this.#decoderOutputs);
      }
      if (isKeyframe) decoder.configure({ codec: H264_PROFILES[0], optimizeForLatency: true, colorSpace });
      const timestamp = this.#decoded++;
      decoder.decode(new EncodedVideoChunk({ type: isKeyframe ? "key" : "delta", timestamp, data }));
      const frame = await this.#decoderOutputs.next(timestamp);
      if (++this.#goodFrames === GOOD_RUN_FRAMES) this.#failures = 0;
      return frame;
    } catch {
      closeCodec(decoder);
      // The frames behind this one fail with it, and are not counted again.
      if (decoder === this.#decoder) {
        this.#decoder = null;
        this.countFailure();
      }
      return null;
    }
  }

  close() {
    this.#closed = true;
    this.#trialCodec?.close();
    closeCodec(this.#encoder);
    closeCodec(this.#decoder);
    for (const outputs of [this.#encoderOutputs, this.#decoderOutputs]) outputs.error(new Error("The connection has ended."));
  }

  async #configure(width, height, kilobits) {
    const bitrate = Math.round(1000 * kilobits);
    if (this.#encoder?.state === "configured" && width === this.#config.width && height === this.#config.height) {
      if (bitrate !== this.#config.bitrate) this.#encoder.configure(Object.assign(this.#config, { bitrate }));
      return;
    }
    closeCodec(this.#encoder);
    const common = { width, height, bitrate, framerate: NOMINAL_FPS, bitrateMode: "constant", latencyMode: "realtime", avc: { format: "annexb" } };
    const offers = await Promise.all(H264_PROFILES.map((codec) => VideoEncoder.isConfigSupported({ codec, ...common })));
    const codec = H264_PROFILES.find((_, index) => offers[index].supported);
    if (!codec || this.#closed) throw new Error("There is no encoder.");
    this.#encoder = new VideoEncoder(this.#encoderOutputs);
    this.#encoder.configure((this.#config = { codec, ...common }));
    this.#wantsKeyframe = true;
  }
}

/** A codec's two callbacks, as a promise for each frame. */
class CodecOutputs {
  #awaited = new Map();
  #timeoutMs;

  constructor(timeoutMs) {
    this.#timeoutMs = timeoutMs;
  }

  output = (output) => (this.#awaited.has(output.timestamp) ? this.#awaited.get(output.timestamp).resolve(output) : output.close?.());
  error = (error) => this.#awaited.forEach(({ reject }) => reject(error));

  next(timestamp) {
    let timer;
    return new Promise((resolve, reject) => {
      this.#awaited.set(timestamp, { resolve, reject });
      timer = setTimeout(reject, this.#timeoutMs, new Error("The codec holds frames back."));
    }).finally(() => {
      clearTimeout(timer);
      this.#awaited.delete(timestamp);
    });
  }
}

/**
 * Chooses the coding and the frames in flight from the times of answered frames. It has no I/O and reads no clock.
 *
 * Each direction is timed apart from the server's work, so a slow server is not taken for a slow link: the upload by the
 * server's time of arrival, and the download by the gap between a reply's header and its picture.
 * Times are in ms, and rates in kbit/s, which is bits per ms.
 */
class LinkControl {
  inFlight = 1;
  #plan = BEST_JPEG;
  #hasH264 = false;
  #pixels = 0;
  #samples = [];
  // The rates of the link, and the bytes per pixel of the best JPEG, each as `{up, down}`.
  #capacity; #jpegBytesPerPixel;
  // The least `arrived - sent`, which spans both clocks; the least round trip; and the last frame's times.
  #clockOffset = Infinity;
  #latency = Infinity;
  #previous = null;
  #fps = NOMINAL_FPS;
  #holdMs = FIRST_HOLD_MS;
  #loweredAt = -Infinity;
  #raisedAt = -Infinity;

  /** How to code the next frame: an entry of `JPEG_LEVELS` with `codec`, or `{codec, scale, bitrate: {up, down}}`. */
  planFor(pixels, hasH264) {
    if (pixels !== this.#pixels) this.#samples = [];
    this.#pixels = pixels;
    this.#hasH264 = hasH264;
    if (this.#plan.codec === "h264" && !hasH264) this.#adopt(this.#jpegWithin(JPEG_MS.alone.enter));
    return this.#plan;
  }

  /** The server keeps to a bitrate at the real frame rate, and a plan's is for the nominal one. */
  replyBitrate(plan) {
    // The server sizes no frame for a rate below 5 a second.
    return Math.round((plan.bitrate.down * clamp(this.#fps, 5, NOMINAL_FPS)) / NOMINAL_FPS);
  }

  /** For a new connection. */
  forgetClock() {
    this.#clockOffset = this.#latency = Infinity;
    this.#previous = null;
    this.#samples = [];
  }

  /** `arrived` is on the server's clock. A frame that was not coded by the present plan only tells the time. */
  record({ plan, bytes, codingMs, sent, arrived, answerBegan, answered }) {
    const previous = this.#previous ?? { arrived: -Infinity, answered };
    this.#previous = { arrived, answered };
    this.#clockOffset = Math.min(this.#clockOffset + CLOCK_DRIFT * Math.abs(answered - previous.answered), arrived - sent);
    const lateMs = arrived - sent - this.#clockOffset;
    this.#latency = Math.min(this.#latency, answerBegan - sent - lateMs);
    if (plan !== this.#plan) return;
    // Time spent waiting behind the previous frame belongs to that frame.
    const ms = { up: Math.min(lateMs, arrived - previous.arrived), down: answered - answerBegan };
    const serverMs = Math.max(0, answerBegan - Math.max(sent + lateMs + this.#latency, previous.answered));
    const samples = this.#samples;
    samples.push({ bytes, ms, lateMs, serverMs, codingMs, answered });
    if (samples.length >= REVIEW.frames && answered - samples[0].answered >= REVIEW.ms) this.#review(samples, answered);
    else if (sum(samples.slice(-2).map(({ ms }) => ms.up + ms.down)) >= REVIEW.stalledMs) this.#review(samples.slice(-2), answered);
  }

  #review(samples, now) {
    this.#samples = [];
    const bytes = eachWay((way) => sum(samples.map((sample) => sample.bytes[way])) / samples.length);
    this.#capacity = eachWay((way) => medianRate(samples.map((sample) => ({ bits: 8 * sample.bytes[way], ms: sample.ms[way] }))));
    const ms = eachWay((way) => (8 * bytes[way]) / this.#capacity[way]);
    if (samples.length >= REVIEW.frames) this.#fps = (1000 * (samples.length - 1)) / (now - samples[0].answered);

    const plan = this.#plan;
    if (plan.codec === "jpeg") this.#jpegBytesPerPixel = eachWay((way) => bytes[way] / plan.cost / this.#pixels);
    this.#adopt(this.#nextPlan(ms, now));
    // Frames that are late at the least bitrate show that the route has become longer, and not that it is slow.
    if (plan.bitrate?.up === MIN_BITRATE && ms.up > FRAME_MS) {
      const longerMs = Math.min(...samples.map(({ lateMs }) => lateMs));
      this.#clockOffset += longerMs;
      this.#latency += 2 * longerMs;
    }
    this.inFlight = this.#framesToFill(this.#plan.codec === plan.codec && this.#plan.cost === plan.cost ? ms : this.#expectedMs(), samples);
  }

  #nextPlan(ms, now) {
    const plan = this.#plan;
    const { enter, leave } = this.#hasH264 ? JPEG_MS.withH264 : JPEG_MS.alone;
    if (plan.codec === "jpeg" && (Math.max(ms.up, ms.down) > leave || (this.#hasH264 && plan !== BEST_JPEG))) {
      this.#holdMs = now - this.#raisedAt < LONGEST_HOLD_MS ? Math.min(2 * this.#holdMs, LONGEST_HOLD_MS) : FIRST_HOLD_MS;
      this.#loweredAt = now;
      this.#raisedAt = -Infinity;
      return this.#hasH264 ? h264Plan((way) => LINK_SHARE.target * this.#capacity[way]) : this.#jpegWithin(enter);
    }
    const better = this.#jpegWithin(enter);
    if ((plan.codec === "h264" ? better === BEST_JPEG : better.cost > plan.cost) && now - this.#loweredAt >= this.#holdMs) {
      this.#raisedAt = now;
      return better;
    }
    return plan.codec === "jpeg" ? plan : h264Plan((way) => this.#nextBitrate(plan.bitrate[way], ms[way] / FRAME_MS, this.#capacity[way]));
  }

  #nextBitrate(bitrate, share, capacity) {
    // The first term corrects an encoder that overshoots; the second keeps a still scene from raising the bitrate unmeasured.
    const fitting = Math.min(bitrate * Math.min(2, LINK_SHARE.target / share), LINK_SHARE.target * capacity);
    return share > LINK_SHARE.high ? fitting : share < LINK_SHARE.low ? Math.max(bitrate, fitting) : bitrate;
  }

  /** The best JPEG that would take no longer than this in either direction, or else the smallest. */
  #jpegWithin(limitMs) {
    const level = JPEG_LEVELS.find(({ cost }) => Math.max(...Object.values(this.#jpegMs(cost))) <= limitMs) ?? JPEG_LEVELS.at(-1);
    return level === JPEG_LEVELS[0] ? BEST_JPEG : { codec: "jpeg", ...level };
  }

  #jpegMs(cost) {
    return eachWay((way) => (8 * cost * this.#jpegBytesPerPixel[way] * this.#pixels) / this.#capacity[way]);
  }

  #expectedMs() {
    const { codec, cost, bitrate } = this.#plan;
    return codec === "jpeg" ? this.#jpegMs(cost) : eachWay((way) => (FRAME_MS * bitrate[way]) / this.#capacity[way]);
  }

  /** The frames that keep the slowest stage busy. Any more would only wait in front of it. */
  #framesToFill(ms, samples) {
    const [serverMs, codingMs] = ["serverMs", "codingMs"].map((name) => median(samples.map((sample) => sample[name])));
    const linkMs = Math.max(ms.up, ms.down);
    const frames = (this.#latency + ms.up + serverMs + ms.down + codingMs) / Math.max(FRAME_MS, linkMs, serverMs, codingMs);
    // Where a frame takes long on the link, one that waits for it adds much delay, so round down.
    const isLinkBound = linkMs > Math.max(JPEG_MS.withH264.leave, serverMs);
    return isLinkBound ? clamp(Math.floor(frames), 1, MOST_IN_FLIGHT) : clamp(Math.ceil(frames), USUAL_IN_FLIGHT, MOST_IN_FLIGHT);
  }

  #adopt(plan) {
    if (plan !== this.#plan) this.#samples = [];
    this.#plan = plan;
  }
}

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const median = (values) => [...values].sort((a, b) => a - b)[values.length >> 1];
const eachWay = (valueFor) => ({ up: valueFor("up"), down: valueFor("down") });
const h264Plan = (bitrateFor) => ({ codec: "h264", scale: 1, bitrate: eachWay((way) => clamp(bitrateFor(way), MIN_BITRATE, MAX_BITRATE)) });
const newCanvas = () => globalThis.document?.createElement("canvas") ?? new OffscreenCanvas(1, 1);
const factsOf = ({ metrics, seq, timestamp, warnings }) => ({ metrics, seq, timestamp, warnings: warnings ?? [] });
const closeCodec = (codec) => codec && codec.state !== "closed" && codec.close();

/** The rate that half of the bits reached. Neither a stall nor a burst of small frames moves it. */
function medianRate(transfers) {
  // A browser's clock may step by a whole millisecond.
  const rated = transfers.map(({ bits, ms }) => ({ bits, rate: bits / Math.max(ms, 1) })).sort((a, b) => b.rate - a.rate);
  let remaining = sum(rated.map(({ bits }) => bits)) / 2;
  return rated.find(({ bits }) => (remaining -= bits) <= 0).rate;
}

function sizeOf(source) {
  const width = source?.videoWidth ?? source?.naturalWidth ?? source?.displayWidth ?? source?.width;
  const height = source?.videoHeight ?? source?.naturalHeight ?? source?.displayHeight ?? source?.height;
  if (!(width > 0 && height > 0)) throw new TypeError("adaptFrame needs a canvas, video, image or VideoFrame that has a picture. For a file, use adapt.");
  return { width, height };
}

/**
 * Some encoders, as Firefox's, write no colour tags. So frames get what the server and players then assume: limited range,
 * BT.709 for HD, and BT.601 below it. A canvas has the primaries and transfer of sRGB.
 */
function colourSpaceFor({ width, height }) {
  const matrix = width >= 1280 || height > 576 ? "bt709" : "smpte170m";
  return { matrix, primaries: "bt709", transfer: "iec61966-2-1", fullRange: false };
}

/**
 * RGBA with even sides as 4:2:0 planes of limited range. Chromium's own conversion rounds chroma down, and the engine
 * amplifies that half of a level to a green cast.
 */
function toVideoFrame({ data, width, height }, colorSpace, timestamp) {
  const [kr, kb] = LUMA_WEIGHTS[colorSpace.matrix];
  const kg = 1 - kr - kb;
  // The rows of the matrix, times 65,536.
  const row = (weights, levels) => Int32Array.from(weights, (weight) => Math.round((65536 * weight * levels) / 255));
  const [yr, yg, yb] = row([kr, kg, kb], 219);
  const [ur, ug, ub] = row([-kr, -kg, 1 - kb], 112 / (1 - kb));
  const [vr, vg, vb] = row([1 - kr, -kg, -kb], 112 / (1 - kr));
  const planes = new Uint8Array(1.5 * width * height);
  const chromaSize = (width * height) / 4;
  let chroma = width * height;
  for (let y = 0; y < height; y += 2) {
    for (let x = 0; x < width; x += 2, chroma++) {
      let red = 0, green = 0, blue = 0;
      for (let corner = 0; corner < 4; corner++) {
        const pixel = (y + (corner >> 1)) * width + x + (corner & 1);
        const r = data[4 * pixel], g = data[4 * pixel + 1], b = data[4 * pixel + 2];
        planes[pixel] = 16 + ((yr * r + yg * g + yb * b + (1 << 15)) >> 16);
        red += r;
        green += g;
        blue += b;
      }
      planes[chroma] = 128 + ((ur * red + ug * green + ub * blue + (1 << 17)) >> 18);
      planes[chroma + chromaSize] = 128 + ((vr * red + vg * green + vb * blue + (1 << 17)) >> 18);
    }
  }
  return new VideoFrame(planes, { format: "I420", codedWidth: width, codedHeight: height, timestamp, colorSpace });
}

async function toJpeg(canvas, quality) {
  const type = "image/jpeg";
  const file = await (canvas.convertToBlob?.({ type, quality }) ?? new Promise((resolve) => canvas.toBlob(resolve, type, quality)));
  if (!file) throw new Error("The browser could not encode the frame.");
  return file.arrayBuffer();
}

/** A reply as an ImageBitmap, with the padding or shrinking of its frame undone. Null if it could not be decoded. */
async function drawable({ header, data, decoded }, size, sentSize, { scale }) {
  const picture = await (header.codec ? decoded : createImageBitmap(new Blob([data], { type: header.media_type })));
  if (!picture || (!header.codec && sentSize.width === size.width && sentSize.height === size.height)) return picture;
  try {
    const [height, width] = header.shape ?? [picture.displayHeight ?? picture.height, picture.displayWidth ?? picture.width];
    if (scale === 1) return await createImageBitmap(picture, 0, 0, Math.min(width, size.width), Math.min(height, size.height));
    const [resizeWidth, resizeHeight] = [(width * size.width) / sentSize.width, (height * size.height) / sentSize.height].map(Math.round);
    return await createImageBitmap(picture, { resizeWidth, resizeHeight, resizeQuality: "medium" });
  } finally {
    picture.close();
  }
}
