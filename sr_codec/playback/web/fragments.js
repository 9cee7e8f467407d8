// Repackages a track as fragmented MP4, the only form that Media Source Extensions take.

import { joinBytes, letters, makeBox, words } from "./boxes.js";
import { VIDEO_ENTRY_FIELD_BYTES } from "./codecs.js";
import { colourTags } from "./colour.js";
/** @import { Box, Bytes } from "./boxes.js" */
/** @import { Format } from "./library.js" */
/** @import { Track } from "./track.js" */

const OFFSETS_COUNT_FROM_FRAGMENT = 0x020000;
const VERSION_1 = 1 << 24; // 64-bit decoding times, and signed offsets from them
const RUN_LISTS_ALL_FIELDS = 0x000f01;
const KEY_SAMPLE = 0x02000000;
const DEPENDENT_SAMPLE = 0x01010000;

/**
 * The track's description, without its samples and its edit list.
 * @param {Track} track
 * @param {Format} [format] Of the rebuilt frames, if the track is their base.
 */
export function initialSegment(track, format) {
  const media = track.box.need("mdia");
  const information = media.need("minf").children().filter((box) => box.type !== "stbl").map((box) => box.bytes);
  const tables = makeBox(
    "stbl",
    makeBox("stsd", words([0, 1]), format ? inColoursOf(format, track.entry) : track.entry.bytes),
    ...["stts", "stsc", "stco"].map((type) => makeBox(type, words([0, 0]))),
    makeBox("stsz", words([0, 0, 0])),
  );
  const emptyTrack = makeBox(
    "trak",
    track.box.need("tkhd").bytes,
    makeBox("mdia", media.need("mdhd").bytes, media.need("hdlr").bytes, makeBox("minf", ...information, tables)),
  );
  const defaults = makeBox("mvex", makeBox("trex", words([0, track.id, 1, 0, 0, 0])));
  const brands = makeBox("ftyp", letters("iso5"), words([0]), letters("iso5"));
  return joinBytes([brands, makeBox("moov", track.movieHeader.bytes, emptyTrack, defaults)]);
}

/**
 * A sample entry that states the rebuilt frames' colours. Browsers have their own guesses for an untagged base, and
 * the colours would jump between the two pictures.
 * @param {Format} format
 * @param {Box} entry
 */
function inColoursOf(format, entry) {
  const { primaries, transfer, matrix } = colourTags(format);
  const tags = Uint8Array.of(0, primaries, 0, transfer, 0, matrix, format.fullRange ? 0x80 : 0);
  const others = entry.children(VIDEO_ENTRY_FIELD_BYTES).filter((box) => box.type !== "colr").map((box) => box.bytes);
  const fields = entry.body.subarray(0, VIDEO_ENTRY_FIELD_BYTES);
  return makeBox(entry.type, fields, ...others, makeBox("colr", letters("nclx"), tags));
}

/**
 * Writes consecutive fragments from a key frame on. Their times count from the track's start.
 *
 * Each sample lasts until the next one is shown. The file's own durations are those of decoding, and where the frame
 * rate varies they would leave holes, at which a browser stops.
 */
export class FragmentWriter {
  #track;
  #nextKey;
  #decodingTick;

  /**
   * @param {Track} track
   * @param {number} key A place in `track.keys`.
   */
  constructor(track, key) {
    this.#track = track;
    this.#nextKey = key;
    /** The sample with which the next fragment starts. */
    this.next = track.keys[key];
    this.#decodingTick = this.#tick(track.times[this.next]);
  }

  /** @param {Bytes[]} samples Those from `next` on. */
  write(samples) {
    const start = this.#decodingTick;
    const rows = words(samples.flatMap(() => this.#describeNext()));
    const header = (/** @type {number} */ dataOffset) => {
      const trackFragment = makeBox(
        "traf",
        makeBox("tfhd", words([OFFSETS_COUNT_FROM_FRAGMENT, this.#track.id])),
        makeBox("tfdt", words([VERSION_1, Math.floor(start / 2 ** 32), start % 2 ** 32])),
        makeBox("trun", words([VERSION_1 | RUN_LISTS_ALL_FIELDS, samples.length, dataOffset]), rows),
      );
      return makeBox("moof", makeBox("mfhd", words([0, this.next])), trackFragment);
    };
    return joinBytes([header(header(0).length + 8), makeBox("mdat", joinBytes(samples))]);
  }

  /** The next sample's duration, size, flags, and offset from its decoding to its showing. */
  #describeNext() {
    const track = this.#track;
    const sample = this.next++;
    const isKey = sample === track.keys[this.#nextKey];
    if (isKey) this.#nextKey++;
    const shown = this.#tick(track.times[sample]);
    const duration = this.#tick(Math.min(track.timeAfter(sample, 1), track.end)) - shown;
    const offset = shown - this.#decodingTick;
    this.#decodingTick += duration;
    return [duration, track.sizes[sample], isKey ? KEY_SAMPLE : DEPENDENT_SAMPLE, offset];
  }

  /** @param {number} time */
  #tick(time) {
    return Math.round((time - this.#track.start) * this.#track.timescale);
  }
}
