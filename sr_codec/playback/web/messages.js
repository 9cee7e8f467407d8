// Finds the messages in a movie's packets, and among them the fitted weights that a group refers to.

/** @import { Bytes } from "./boxes.js" */
/** @import { Fault, Group, Library } from "./library.js" */
/** @import { Movie } from "./movie.js" */

const NO_WEIGHTS = new Uint8Array();
const KEPT_WEIGHTS = 16;
const SEARCHED_SAMPLES = 2048; // the encoder repeats its weights about every 1,000 frames

export class Messages {
  #movie;
  #library;
  /** @type {Map<number, Bytes>} The message that carries each set of weights; empty if a search found none. */
  #carriers = new Map();

  /**
   * @param {Movie} movie
   * @param {Library} library
   */
  constructor(movie, library) {
    this.#movie = movie;
    this.#library = library;
  }

  /**
   * The packet's message and its group, or what is wrong with it; undefined if it has none.
   * @param {Bytes} packet
   * @returns {{message: Bytes, group: Group} | Fault | undefined}
   */
  read(packet) {
    const message = this.#library.findMessage(this.#movie.video.codec, packet);
    if (!message) return undefined;
    const group = this.#library.readGroup(message);
    if (typeof group === "string") return group;
    if (group.carriesWeights) this.#remember(group.weights, message);
    return { message, group };
  }

  /**
   * The earlier message with the weights that a group refers to. It is empty if the group needs none, or they are lost.
   * @param {Group} group
   * @param {number} key The place of the key frame from which on all messages have been read.
   * @param {AbortSignal} signal
   */
  async weightsFor(group, key, signal) {
    if (group.weights < 0 || group.carriesWeights) return NO_WEIGHTS;
    for (const sample of this.#samplesToSearch(key)) {
      if (this.#carriers.has(group.weights)) break;
      this.read(await this.#movie.sample(this.#movie.video, sample, signal));
    }
    const carrier = this.#carriers.get(group.weights) ?? NO_WEIGHTS;
    this.#remember(group.weights, carrier);
    return carrier;
  }

  /**
   * Weights nearly always travel with a key frame, so those come first, and the rest is seldom downloaded.
   * @param {number} key
   */
  *#samplesToSearch(key) {
    const { keys } = this.#movie.video;
    const earliest = Math.max(keys[key] - SEARCHED_SAMPLES, 0);
    for (let earlier = key - 1; earlier >= 0 && keys[earlier + 1] > earliest; earlier--) yield keys[earlier];
    for (let sample = earliest; sample < keys[key]; sample++) yield sample;
  }

  /**
   * @param {number} weights
   * @param {Bytes} message
   */
  #remember(weights, message) {
    this.#carriers.delete(weights);
    this.#carriers.set(weights, message);
    const [oldest] = this.#carriers.keys();
    if (this.#carriers.size > KEPT_WEIGHTS) this.#carriers.delete(oldest);
  }
}
