// An MP4 file that is read piece by piece: its index first, and then the samples that are asked for.

import { Box, readHeader } from "./boxes.js";
import { Track } from "./track.js";
/** @import { RemoteFile } from "./remote_file.js" */

const MAX_READ_BYTES = 64 << 20;
const MAX_SPAN_BYTES = 8 << 20;
const MAX_BOXES_BEFORE_INDEX = 32;

export class Movie {
  /** @type {RemoteFile} */
  #file;

  /**
   * @param {RemoteFile} file
   * @param {AbortSignal} signal
   */
  static async open(file, signal) {
    for (let offset = 0, passed = 0; passed < MAX_BOXES_BEFORE_INDEX; passed++) {
      const { type, size } = readHeader(await file.read(offset, 16, signal));
      if (offset === 0 && type !== "ftyp") throw new RangeError("it is not an MP4 file");
      if (type === "moov" && size <= MAX_READ_BYTES) {
        return new Movie(file, new Box(await file.read(offset, size, signal)));
      }
      offset += size;
    }
    throw new RangeError("it has no index");
  }

  /**
   * @param {RemoteFile} file
   * @param {Box} index The moov box.
   */
  constructor(file, index) {
    const video = chooseTrack(index, "vide");
    if (!video) throw new RangeError("it has no video");
    this.#file = file;
    this.video = video;
    this.audio = chooseTrack(index, "soun");
  }

  /**
   * @param {Track} track
   * @param {number} sample
   * @param {AbortSignal} signal
   */
  async sample(track, sample, signal) {
    if (track.sizes[sample] > MAX_READ_BYTES) throw new RangeError("a sample is too large");
    return await this.#file.read(track.offsets[sample], track.sizes[sample], signal);
  }

  /**
   * The samples from `first` up to `end`, fetched in one request if they lie together.
   * @param {Track} track
   * @param {number} first
   * @param {number} end
   * @param {AbortSignal} signal
   */
  async samples(track, first, end, signal) {
    const span = track.offsets[end - 1] + track.sizes[end - 1] - track.offsets[first];
    if (span > 0 && span <= MAX_SPAN_BYTES) await this.#file.read(track.offsets[first], span, signal);
    const samples = [];
    for (let sample = first; sample < end; sample++) samples.push(await this.sample(track, sample, signal));
    return samples;
  }
}

/**
 * The first track of a kind that is turned on, or else its first.
 * @param {Box} index
 * @param {"vide" | "soun"} kind
 */
function chooseTrack(index, kind) {
  const kindOf = (/** @type {Box} */ box) => String.fromCharCode(...box.need("mdia").need("hdlr").body.subarray(8, 12));
  const boxes = index.children().filter((box) => box.type === "trak" && kindOf(box) === kind);
  const chosen = boxes.find((box) => box.need("tkhd").body[3] & 1) ?? boxes.at(0);
  return chosen && new Track(chosen, index.need("mvhd"));
}
