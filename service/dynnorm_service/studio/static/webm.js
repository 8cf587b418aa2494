// Makes a recorded WebM seekable. MediaRecorder writes a live stream, with no duration, no cues and no element sizes.
// The elements are those of RFC 9559 (Matroska), in the encoding of RFC 8794 (EBML).

const ID = {
  header: 0x1a45dfa3, segment: 0x18538067, tracks: 0x1654ae6b,
  info: 0x1549a966, timestampScale: 0x2ad7b1, duration: 0x4489, muxingApp: 0x4d80, writingApp: 0x5741,
  cluster: 0x1f43b675, timestamp: 0xe7, simpleBlock: 0xa3, blockGroup: 0xa0, block: 0xa1, referenceBlock: 0xfb,
  cues: 0x1c53bb6b, cuePoint: 0xbb, cueTime: 0xb3, cueTrackPositions: 0xb7, cueTrack: 0xf7, cueClusterPosition: 0xf1,
};
// These are entered, not skipped: the size of a segment or a cluster may be unknown.
const ENTERED = [ID.segment, ID.info, ID.cluster];
const KEPT_INFO = [ID.timestampScale, ID.muxingApp, ID.writingApp];
const KEYFRAME_FLAG = 0x80;
// In milliseconds, which is WebM's unit of time.
const LAST_FRAME_DURATION = 33;

/** The parts of a recording with one video track, which may still be growing, and the time of its last frame. */
export async function readWebm(file) {
  const parts = parse(new Uint8Array(await file.arrayBuffer()));
  return { file, ...parts, lastMs: parts.clusters.at(-1)?.blocks.at(-1).time };
}

/** The frames up to `lengthMs`, with that duration and a cue for each cluster that starts on a keyframe. */
export function seekableWebm({ file, header, info, tracks, clusters }, lengthMs) {
  const copy = ({ start, end }) => file.slice(start, end);
  const lastMs = Math.max(0, lengthMs - LAST_FRAME_DURATION);
  const kept = clusters
    .map(({ start, blocks }) => ({ start, blocks: blocks.filter(({ time }) => time < lastMs) }))
    .filter(({ blocks }) => blocks.length)
    .map(({ start, blocks }) => ({ first: blocks[0], body: write(ID.cluster, copy({ start, end: blocks.at(-1).end })) }));
  // The next frame is moved to the very end, since players end at the last frame whatever the duration says.
  const last = clusters.flatMap(({ blocks }) => blocks).find(({ time }) => time >= lastMs);
  if (last) {
    const block = [file.slice(last.start, last.timeAt), new Uint8Array(2), file.slice(last.timeAt + 2, last.end)];
    kept.push({ first: { ...last, time: lastMs }, body: write(ID.cluster, write(ID.timestamp, uint64(lastMs)), ...block) });
  }
  const duration = new DataView(new ArrayBuffer(8));
  duration.setFloat64(0, lengthMs);
  const head = new Blob([write(ID.info, ...info.map(copy), write(ID.duration, duration)), copy(tracks)]);
  const cuesFrom = (position) => write(ID.cues, ...kept.flatMap(({ first, body }) => {
    const cue = first.isKeyframe ? [cuePoint(first, position)] : [];
    position += body.size;
    return cue;
  }));
  // Integers are written in 8 bytes, so the size of the cues does not depend on the positions in them.
  const cues = cuesFrom(head.size + cuesFrom(0).size);
  return new Blob([copy(header), write(ID.segment, head, cues, ...kept.map(({ body }) => body))], { type: file.type });
}

function cuePoint({ time, track }, position) {
  const place = write(ID.cueTrackPositions, write(ID.cueTrack, uint64(track)), write(ID.cueClusterPosition, uint64(position)));
  return write(ID.cuePoint, write(ID.cueTime, uint64(time)), place);
}

function parse(bytes) {
  const found = { info: [], clusters: [] };
  for (const element of elements(bytes, 0, bytes.length)) {
    const { id, body, end } = element;
    const cluster = found.clusters.at(-1);
    if (id === ID.header) found.header = element;
    else if (id === ID.tracks) found.tracks = element;
    else if (KEPT_INFO.includes(id)) found.info.push(element);
    else if (id === ID.cluster) found.clusters.push({ start: body, blocks: [] });
    else if (id === ID.timestamp) cluster.time = readUint(bytes, body, end);
    else if (id === ID.simpleBlock || id === ID.blockGroup) cluster.blocks.push(readBlock(bytes, element, cluster.time));
  }
  return { ...found, clusters: found.clusters.filter(({ blocks }) => blocks.length) };
}

/** A frame with transparency is in a block group, and is a keyframe if it refers to no other. */
function readBlock(bytes, element, clusterTime) {
  const group = element.id === ID.blockGroup && [...elements(bytes, element.body, element.end)];
  const { body } = group ? group.find(({ id }) => id === ID.block) : element;
  const track = readVint(bytes, body);
  const time = clusterTime + new DataView(bytes.buffer).getInt16(track.end);
  const isKeyframe = group ? !group.some(({ id }) => id === ID.referenceBlock) : Boolean(bytes[track.end + 2] & KEYFRAME_FLAG);
  return { track: track.value, time, isKeyframe, start: element.start, timeAt: track.end, end: element.end };
}

function* elements(bytes, start, limit) {
  while (start < limit) {
    const idEnd = readVint(bytes, start).end;
    const [id, { value: size, end: body }] = [readUint(bytes, start, idEnd), readVint(bytes, idEnd)];
    const end = ENTERED.includes(id) ? body : body + size;
    if (end > limit) return;
    yield { id, start, body, end };
    start = end;
  }
}

/** A variable-length integer. Its first set bit marks its length in bytes. */
function readVint(bytes, start) {
  const length = Math.clz32(bytes[start]) - 23;
  return { value: readUint(bytes, start + 1, start + length, bytes[start] & (0xff >> length)), end: start + length };
}

function readUint(bytes, start, end, highBits = 0) {
  return bytes.subarray(start, end).reduce((value, byte) => value * 256 + byte, highBits);
}

function uint64(value) {
  const view = new DataView(new ArrayBuffer(8));
  view.setBigUint64(0, BigInt(value));
  return new Uint8Array(view.buffer);
}

function write(id, ...parts) {
  const body = new Blob(parts);
  const size = uint64(body.size);
  size[0] = 1; // Marks a length of 8 bytes.
  return new Blob([uint64(id).subarray(4 + (Math.clz32(id) >> 3)), size, body]);
}
