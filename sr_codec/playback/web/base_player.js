// Plays the base and the sound in an ordinary media element, which is also the clock for the rebuilt frames.

import { canFeed, feed } from "./feed.js";
import { nextEvent } from "./waiting.js";
/** @import { Format } from "./library.js" */
/** @import { Movie } from "./movie.js" */

export class BasePlayer {
  #element;
  #url;
  #closing;
  #feeding = new AbortController();
  /** @type {Promise<MediaSource> | undefined} */
  #source;
  #playsFromAddress = false;

  /**
   * The element gets an empty source at once, so that it takes `play()` and `currentTime` before the file is open.
   * @param {HTMLMediaElement} element
   * @param {string} url
   * @param {AbortSignal} closing
   */
  constructor(element, url, closing) {
    this.#element = element;
    this.#url = url;
    this.#closing = closing;
    closing.addEventListener("abort", () => {
      this.#feeding.abort();
      element.removeAttribute("src");
      element.load();
    });
    if (!("MediaSource" in globalThis)) return;
    const source = new MediaSource();
    const address = element.src = URL.createObjectURL(source);
    const startTime = /#t=(\d+(\.\d*)?)$/.exec(url)?.[1]; // the media fragment that a video element would follow
    if (startTime) element.currentTime = Number(startTime);
    this.#source = nextEvent(source, ["sourceopen"], this.#feeding.signal).then(() => source);
    this.#source.catch(() => {}).then(() => URL.revokeObjectURL(address)); // `start` hears of a failure
    element.addEventListener("error", (event) => {
      if (this.#playsFromAddress) return;
      event.stopImmediatePropagation(); // the browser may yet make more of the file itself
      this.#playFromAddress();
    }, { capture: true, signal: closing });
  }

  /**
   * @param {Movie | undefined} movie Undefined if the player cannot read the file; the browser may.
   * @param {Format} [format] Of the rebuilt frames.
   */
  async start(movie, format) {
    try {
      const source = movie && canFeed(movie) && await this.#source;
      if (source) await feed(this.#element, source, movie, format, this.#feeding.signal);
    } catch (error) {
      if (!this.#feeding.signal.aborted) console.warn("sr-video: the browser now fetches the file itself:", error);
    }
    this.#playFromAddress();
  }

  /** As a media element's, but it outlasts the change from feeding to the file's address. */
  async play() {
    const wasFed = !this.#playsFromAddress;
    try {
      await this.#element.play();
    } catch (error) {
      if (!wasFed || !this.#playsFromAddress || this.#closing.aborted) throw error;
      await this.#element.play();
    }
  }

  #playFromAddress() {
    if (this.#playsFromAddress || this.#closing.aborted) return;
    this.#playsFromAddress = true;
    this.#feeding.abort();
    const element = this.#element;
    const { currentTime, paused, playbackRate } = element;
    element.src = this.#url;
    element.playbackRate = playbackRate;
    if (currentTime) element.currentTime = currentTime;
    if (!paused) element.play().catch(() => {}); // the element's error event tells of a failure
  }
}
