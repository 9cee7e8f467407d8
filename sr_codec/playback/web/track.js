// One track of an MP4 file: where each of its samples (packets) lies, and when it is shown.

import { codecOf } from "./codecs.js";
/** @import { Box } from "./boxes.js" */

const MAX_SAMPLES = 1 << 22; // 19 hours at 60 frames a second
const TIE_SECONDS = 0.00002; // more than a tick of the usual 90 kHz clock

/**
 * The last index below `count` whose value is at most `limit`, or else 0. The values must not fall.
 * @param {number} count
 * @param {(index: number) => number} valueAt
 * @param {number} limit
 */
function lastAtMost(count, valueAt, limit) {
  let low = 0;
  for (let high = count; high - low > 1;) {
    const middle = (low + high) >> 1;
    if (valueAt(middle) <= limit) low = middle;
    else high = middle;
  }
  return low;
}

/** Samples are numbered in decoding order. Times are seconds on the clock of a media element. */
export class Track {
  /** @type {Float64Array} */
  #sortedTimes;

  /**
   * @param {Box} box The trak box.
   * @param {Box} movieHeader
   */
  constructor(box, movieHeader) {
    const media = box.need("mdia");
    const tables = media.need("minf").need("stbl");
    this.box = box;
    this.movieHeader = movieHeader;
    this.id = fieldAfterDates(box.need("tkhd"));
    this.timescale = fieldAfterDates(media.need("mdhd"));
    this.entry = tables.need("stsd").children(8)[0];
    this.codec = codecOf(this.entry);
    this.sizes = readSizes(tables.need("stsz"));
    this.count = this.sizes.length;
    this.offsets = readOffsets(tables, this.sizes);
    this.keys = readKeys(tables.find("stss"), this.count);

    const { ticks, length } = readTicks(tables, this.count);
    const { delay, firstTick, seconds } = readEdits(box.find("edts")?.find("elst"), fieldAfterDates(movieHeader));
    this.times = ticks.map((tick) => delay + (tick - firstTick) / this.timescale);
    separateTies(this.times);
    this.#sortedTimes = this.times.toSorted();
    this.start = this.#sortedTimes[0];
    const statedEnd = Math.min(this.start + length / this.timescale, delay + seconds);
    this.end = Math.max(statedEnd, this.#sortedTimes[this.count - 1] + 1 / this.timescale);
    if (!Number.isFinite(this.end)) throw new RangeError("a track has no time scale");
  }

  /**
   * The place in `keys` of the key frame from which `time` is decoded.
   * @param {number} time
   */
  keyBefore(time) {
    return lastAtMost(this.keys.length, (place) => this.times[this.keys[place]], time);
  }

  /**
   * The time of the sample that is shown `steps` after this one; infinite if there is none.
   * @param {number} sample
   * @param {number} steps
   */
  timeAfter(sample, steps) {
    const rank = lastAtMost(this.count, (index) => this.#sortedTimes[index], this.times[sample]);
    return this.#sortedTimes[rank + steps] ?? Infinity;
  }
}

/**
 * Screen recordings can give several frames one time, but the player and the browser tell pictures apart by it.
 * @param {Float64Array} times
 */
function separateTies(times) {
  let previous = -Infinity;
  for (const sample of Uint32Array.from(times.keys()).sort((a, b) => times[a] - times[b] || a - b)) {
    previous = times[sample] = Math.max(times[sample], previous + TIE_SECONDS);
  }
}

/**
 * The time scale of a movie or media header, or the ID of a track header.
 * @param {Box} header
 */
function fieldAfterDates(header) {
  return header.view.getUint32(4 + 2 * header.timeSize);
}

/** @param {Box} table */
function readSizes({ view }) {
  const commonSize = view.getUint32(4);
  const count = view.getUint32(8);
  if (count < 1 || count > MAX_SAMPLES) throw new RangeError(`a track lists ${count} samples`);
  return new Uint32Array(count).map((_, sample) => commonSize || view.getUint32(12 + 4 * sample));
}

/**
 * Samples lie end to end in chunks. One table places the chunks, and another gives runs of chunks their sample count.
 * @param {Box} tables
 * @param {Uint32Array} sizes
 */
function readOffsets(tables, sizes) {
  const chunks = tables.find("co64") ?? tables.need("stco");
  const runs = tables.need("stsc").view;
  const offsets = new Float64Array(sizes.length);
  for (let sample = 0, chunk = 0, run = 0; sample < sizes.length; chunk++) {
    if (run + 1 < runs.getUint32(4) && runs.getUint32(8 + 12 * (run + 1)) === chunk + 1) run++;
    let offset = chunks.type === "co64"
      ? Number(chunks.view.getBigUint64(8 + 8 * chunk))
      : chunks.view.getUint32(8 + 4 * chunk);
    const end = Math.min(sample + runs.getUint32(12 + 12 * run), sizes.length);
    for (; sample < end; offset += sizes[sample++]) offsets[sample] = offset;
  }
  return offsets;
}

/**
 * Without a table, every sample is a key frame.
 * @param {Box | undefined} table
 * @param {number} count
 */
function readKeys(table, count) {
  if (!table) return new Uint32Array(count).map((_, sample) => sample);
  const keys = new Uint32Array(Math.min(table.view.getUint32(4), count))
    .map((_, place) => table.view.getUint32(8 + 4 * place) - 1);
  const inOrder = keys.every((key, place) => key < count && (place === 0 || key > keys[place - 1]));
  if (keys.length === 0 || !inOrder) throw new RangeError("the list of key frames is wrong");
  return keys;
}

/**
 * Each sample's value, from a table of (count, value) pairs.
 * @param {Box} table
 * @param {number} count
 */
function expandRuns({ view }, count) {
  const values = new Int32Array(count);
  for (let sample = 0, at = 8; sample < count; sample += view.getUint32(at), at += 8) {
    values.fill(view.getInt32(at + 4), sample, sample + view.getUint32(at));
  }
  return values;
}

/**
 * When each sample is shown and how long the track lasts, in its own ticks.
 * @param {Box} tables
 * @param {number} count
 */
function readTicks(tables, count) {
  const reordering = tables.find("ctts");
  const ticks = reordering ? Float64Array.from(expandRuns(reordering, count)) : new Float64Array(count);
  let length = 0;
  expandRuns(tables.need("stts"), count).forEach((duration, sample) => {
    ticks[sample] += length;
    length += duration >>> 0;
  });
  return { ticks, length };
}

/**
 * An edit list can delay a track, name the tick with which it then starts, and say for how many seconds it plays.
 * @param {Box | undefined} list
 * @param {number} movieTimescale
 */
function readEdits(list, movieTimescale) {
  let delay = 0;
  const count = list?.view.getUint32(4) ?? 0;
  for (let edit = 0; list && edit < count; edit++) {
    const { view, timeSize } = list;
    const read = (/** @type {number} */ at) => timeSize === 8 ? Number(view.getBigInt64(at)) : view.getInt32(at);
    const at = 8 + edit * (2 * timeSize + 4);
    const firstTick = read(at + timeSize);
    if (firstTick >= 0 && edit + 1 < count) throw new RangeError("a track is edited in the middle");
    if (firstTick >= 0) return { delay, firstTick, seconds: read(at) / movieTimescale || Infinity };
    delay += read(at) / movieTimescale;
  }
  return { delay, firstTick: 0, seconds: Infinity };
}
