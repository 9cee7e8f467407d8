// A movie's video as a run of stretches: groups with all that is needed to rebuild them, and parts that cannot be.

import { BaseDamage, decodeInterval } from "./base_decoder.js";
import { copyPicture } from "./planar.js";
/** @import { Bytes } from "./boxes.js" */
/** @import { Fault, Group } from "./library.js" */
/** @import { Messages } from "./messages.js" */
/** @import { Movie } from "./movie.js" */
/** @import { DecodedPicture } from "./planar.js" */

/**
 * @typedef {{group: Group, message: Bytes, weights: Bytes, pictures: DecodedPicture[]}} Task
 *
 * @typedef {object} Stretch It has either a task or a fault, and ends where the next one starts.
 * @property {number} start
 * @property {number} end
 * @property {Task} [task]
 * @property {Fault | "noMessage"} [fault]
 */

export class Stream {
  #movie;
  #messages;
  #config;

  /**
   * @param {Movie} movie
   * @param {Messages} messages
   * @param {VideoDecoderConfig} config
   */
  constructor(movie, messages, config) {
    this.#movie = movie;
    this.#messages = messages;
    this.#config = config;
  }

  /**
   * Yields the stretches from the present on. Those that are over by the time that they are reached are left out.
   * @param {() => number} now
   * @param {AbortSignal} signal
   * @returns {AsyncGenerator<Stretch>}
   */
  async *stretches(now, signal) {
    const { keys, times } = this.#movie.video;
    for (let key = -1; (key = Math.max(key + 1, this.#movie.video.keyBefore(now()))) < keys.length;) {
      let reached = times[keys[key]];
      try {
        for await (const stretch of this.#stretchesOfInterval(key, now, signal)) {
          reached = stretch.end;
          if (stretch.end > now()) yield stretch;
        }
      } catch (error) {
        if (!(error instanceof BaseDamage)) throw error;
      }
      const end = times[keys[key + 1]] ?? Infinity;
      if (reached < end) yield { start: reached, end, fault: "damaged" };
    }
  }

  /**
   * @param {number} key
   * @param {() => number} now
   * @param {AbortSignal} signal
   * @returns {AsyncGenerator<Stretch>}
   */
  async *#stretchesOfInterval(key, now, signal) {
    const track = this.#movie.video;
    /** @type {Stretch & {task: Task} | undefined} The group whose pictures are being gathered. */
    let open;
    /** @type {Fault | "noMessage"} */
    let fault = "noMessage";
    for await (const { picture, sample, packet } of decodeInterval(this.#movie, this.#config, key, signal)) {
      const start = track.times[sample];
      const end = track.timeAfter(sample, 1);
      const found = this.#messages.read(packet);
      if (found && open) yield { ...open, end: start }; // it lacks pictures
      if (typeof found === "string") {
        open = undefined;
        fault = found;
      } else if (found) {
        const groupEnd = track.timeAfter(sample, found.group.pictures);
        const weights = groupEnd > now() ? await this.#messages.weightsFor(found.group, key, signal) : new Uint8Array();
        open = { start, end: groupEnd, task: { ...found, weights, pictures: [] } };
        fault = "damaged"; // for any picture between this group and the next message
      }
      if (!open) {
        yield { start, end, fault };
        continue;
      }
      if (open.end > now()) open.task.pictures.push(await copyPicture(picture));
      if (end >= open.end) {
        yield open;
        open = undefined;
      }
    }
    if (open) yield { ...open, end: track.times[track.keys[key + 1]] ?? Infinity };
  }
}
