// Feeds a media element through Media Source Extensions, from the same download that frames are rebuilt from.
// Given the address itself, the element would fetch the file a second time, and could not seek without Range requests.

import { FragmentWriter, initialSegment } from "./fragments.js";
import { nextEvent } from "./waiting.js";
/** @import { Bytes } from "./boxes.js" */
/** @import { Format } from "./library.js" */
/** @import { Movie } from "./movie.js" */
/** @import { Track } from "./track.js" */

const SECONDS_AHEAD = 15;
const SECONDS_BEHIND = 10;
const MAX_FRAGMENT_BYTES = 4 << 20;
const MAX_FRAGMENT_SAMPLES = 512;
const AUDIO_RUN_UP_SECONDS = 0.1; // an audio decoder needs the packets before the one that is heard first
const TOLERANCE_SECONDS = 0.1; // browsers play across a hole of this length
const LEAST_UNBROKEN_SECONDS = 1;

/**
 * @param {Movie} movie
 * @param {Track} track
 */
function mediaType(movie, track) {
  return `${track === movie.video ? "video" : "audio"}/mp4; codecs="${track.codec.name}"`;
}

/**
 * A fed element stops wherever one track has nothing, so the tracks must start together and end nearly so.
 * @param {Movie} movie
 */
export function canFeed(movie) {
  const { video, audio } = movie;
  const fits = (/** @type {Track} */ track) =>
    MediaSource.isTypeSupported(mediaType(movie, track)) &&
    track.start < TOLERANCE_SECONDS && Math.abs(track.end - video.end) < SECONDS_AHEAD / 2;
  return "MediaSource" in globalThis && video.start >= 0 && fits(video) && (!audio || fits(audio));
}

/**
 * Keeps the samples around the element's current time in its buffers. It ends only by throwing.
 * @param {HTMLMediaElement} element
 * @param {MediaSource} source Open, and attached to the element.
 * @param {Movie} movie
 * @param {Format | undefined} format Of the rebuilt frames.
 * @param {AbortSignal} signal
 */
export async function feed(element, source, movie, format, signal) {
  const tracks = movie.audio ? [movie.video, movie.audio] : [movie.video];
  source.duration = Math.max(...tracks.map((track) => track.end));
  const buffers = tracks.map((track) => new TrackBuffer(source, movie, track, signal));
  await Promise.all(buffers.map((buffer) => buffer.describe(format)));

  let untilSeek = new AbortController();
  const interrupt = () => {
    untilSeek.abort();
    untilSeek = new AbortController();
  };
  element.addEventListener("seeking", interrupt, { signal });

  while (true) {
    const time = element.currentTime;
    const misplaced = buffers.find((buffer) => !buffer.leadsTo(time));
    const emptiest = buffers.reduce((a, b) => b.filledUntil < a.filledUntil ? b : a);
    if (misplaced) {
      await misplaced.restartAt(time);
    } else if (emptiest.filledUntil < time + SECONDS_AHEAD) {
      await emptiest.extend(time, untilSeek.signal);
    } else {
      if (emptiest.filledUntil === Infinity && source.readyState === "open") source.endOfStream();
      if (!canGoOn(element, time)) throw new Error("the browser has left a hole in what it was fed");
      await nextEvent(element, ["timeupdate", "seeking", "waiting"], signal);
    }
  }
}

/**
 * Browsers drop samples with impossible times without a word, and would wait for them for ever.
 * @param {HTMLMediaElement} element All of whose samples for `time` and some seconds more have been appended.
 * @param {number} time
 */
function canGoOn({ buffered, duration }, time) {
  const needed = Math.min(time + LEAST_UNBROKEN_SECONDS, duration) - TOLERANCE_SECONDS;
  const ranges = Array.from({ length: buffered.length }, (_, index) => [buffered.start(index), buffered.end(index)]);
  return ranges.some(([start, end]) => start <= time + TOLERANCE_SECONDS && end >= needed);
}

/** One track's source buffer, which holds one unbroken run of samples. */
class TrackBuffer {
  #movie;
  #track;
  #buffer;
  #signal;
  #writer;
  /** The place, among the track's key frames, of the first sample that is held. */
  #firstKey = 0;

  /**
   * @param {MediaSource} source
   * @param {Movie} movie
   * @param {Track} track
   * @param {AbortSignal} signal
   */
  constructor(source, movie, track, signal) {
    this.#movie = movie;
    this.#track = track;
    this.#signal = signal;
    this.#writer = new FragmentWriter(track, 0);
    this.#buffer = source.addSourceBuffer(mediaType(movie, track));
    this.#buffer.timestampOffset = track.start;
  }

  /** Infinite once the track's last sample is in. */
  get filledUntil() {
    return this.#track.times[this.#writer.next] ?? Infinity;
  }

  /** @param {Format | undefined} format */
  describe(format) {
    return this.#append(initialSegment(this.#track, this.#track === this.#movie.video ? format : undefined));
  }

  /**
   * Whether `time` can be decoded from what is held and what comes next.
   * @param {number} time
   */
  leadsTo(time) {
    const key = this.#keyFor(time);
    return key >= this.#firstKey && this.#track.keys[key] <= this.#writer.next;
  }

  /** @param {number} time */
  async restartAt(time) {
    await this.#removeUntil(Infinity);
    this.#buffer.abort(); // which lets the next sample have any time
    this.#firstKey = this.#keyFor(time);
    this.#writer = new FragmentWriter(this.#track, this.#firstKey);
  }

  /**
   * Adds a fragment, and lets go of what is long past.
   * @param {number} time
   * @param {AbortSignal} seeking Gives up the download, without an error.
   */
  async extend(time, seeking) {
    const track = this.#track;
    let samples;
    try {
      samples = await this.#movie.samples(track, this.#writer.next, this.#fragmentEnd(time), seeking);
    } catch (error) {
      if (seeking.aborted) return;
      throw error;
    }
    await this.#append(this.#writer.write(samples));
    if (track.keyBefore(time - 2 * SECONDS_BEHIND) > this.#firstKey) {
      this.#firstKey = track.keyBefore(time - SECONDS_BEHIND);
      await this.#removeUntil(track.times[track.keys[this.#firstKey]] - 0.001);
    }
  }

  /** @param {number} time */
  #keyFor(time) {
    return this.#track.keyBefore(this.#track === this.#movie.audio ? time - AUDIO_RUN_UP_SECONDS : time);
  }

  /**
   * Short fragments let playing start early; once there is a reserve, long ones save requests.
   * @param {number} time
   */
  #fragmentEnd(time) {
    const { times, sizes, count } = this.#track;
    const first = this.#writer.next;
    const until = Math.max(times[first], time) + Math.max((times[first] - time) / 4, 0.5);
    const limit = Math.min(count, first + MAX_FRAGMENT_SAMPLES);
    let end = first + 1;
    for (let bytes = sizes[first]; end < limit && times[end] < until; end++) {
      bytes += sizes[end];
      if (bytes > MAX_FRAGMENT_BYTES) break;
    }
    return end;
  }

  /** @param {Bytes} bytes */
  async #append(bytes) {
    this.#buffer.appendBuffer(bytes);
    const { type } = await nextEvent(this.#buffer, ["updateend", "error"], this.#signal);
    if (type === "error") throw new Error("the browser refuses a fragment");
  }

  /** @param {number} time */
  async #removeUntil(time) {
    this.#buffer.remove(0, time);
    await nextEvent(this.#buffer, ["updateend"], this.#signal);
  }
}
