// Follows a video element's clock, and covers its picture with the rebuilt frame whenever that is ready in time.

import { Pace } from "./pace.js";
import { Rebuilder } from "./rebuilder.js";
import { drawFrame } from "./screen.js";
/** @import { Format, Frame } from "./library.js" */
/** @import { Reason } from "./reasons.js" */
/** @import { Stream } from "./stream.js" */
/** @import { FrameWorker } from "./worker.js" */

const CLOCK_ROUNDING_SECONDS = 0.0001; // so that a seek to a frame's own time shows that frame
const HELD_SECONDS = 0.1; // a frame that stays this much too long is less of a jolt than a flash of the base
const RESERVE_SECONDS = 0.5; // needed to go back to rebuilt frames while playing, or the two would alternate

export class Presenter {
  #video;
  #canvas;
  #stream;
  #workers;
  #onShown;
  #pace = new Pace();
  /** @type {Rebuilder | undefined} */
  #rebuilder;
  /** @type {{frame: Frame, validAt: number} | undefined} What is on the canvas, while that is shown. */
  #drawn;
  #previousTime = 0;
  #animation = 0;

  /**
   * @param {{video: HTMLVideoElement, canvas: HTMLCanvasElement}} surfaces
   * @param {Stream} stream
   * @param {FrameWorker[]} workers
   * @param {(shown: Format | Reason) => void} onShown Told the rebuilt frame's format, or why the base is shown.
   * @param {AbortSignal} signal
   */
  constructor({ video, canvas }, stream, workers, onShown, signal) {
    this.#video = video;
    this.#canvas = canvas;
    this.#stream = stream;
    this.#workers = workers;
    this.#onShown = onShown;
    video.addEventListener("seeking", () => this.#followSeek(), { signal });
    video.addEventListener("play", () => this.#update(), { signal });
    video.addEventListener("pause", () => this.#pace.isResting ? this.#restart() : this.#update(), { signal });
    // A hidden page gets no animation frames, and the browser may take its decoder away.
    document.addEventListener("visibilitychange", () => document.hidden || this.#restart(), { signal });
    signal.addEventListener("abort", () => {
      cancelAnimationFrame(this.#animation);
      this.#stopRebuilding();
    });
    this.#restart();
  }

  #followSeek() {
    if (this.#rebuilder?.holds(this.#now()) && !this.#rebuilder.failure) this.#update();
    else this.#restart();
  }

  #restart() {
    this.#stopRebuilding();
    this.#pace = new Pace();
    this.#previousTime = this.#now();
    this.#update();
  }

  #stopRebuilding() {
    this.#rebuilder?.close();
    this.#rebuilder = undefined;
    this.#drawn = undefined;
  }

  #now() {
    return this.#video.currentTime + CLOCK_ROUNDING_SECONDS;
  }

  #update() {
    const time = this.#now();
    const isPlaying = !this.#video.paused;
    const shown = this.#pace.isResting ? "tooSlow" : this.#show(time, isPlaying);
    if (isPlaying && !this.#video.seeking) this.#pace.record(Math.max(time - this.#previousTime, 0), shown === "late");
    if (this.#pace.isResting) this.#stopRebuilding();
    this.#previousTime = time;
    cancelAnimationFrame(this.#animation);
    if (isPlaying) this.#animation = requestAnimationFrame(() => this.#update());
    if (shown) this.#onShown(shown);
  }

  /**
   * @param {number} time
   * @param {boolean} isPlaying
   * @returns {Format | Reason | undefined} Undefined if the frame before stays.
   */
  #show(time, isPlaying) {
    this.#rebuilder ??= new Rebuilder(this.#stream, this.#workers, time, () => this.#video.paused && this.#update());
    const found = this.#rebuilder.at(time);
    if (found === "late" && isPlaying && this.#drawn && time < this.#drawn.validAt + HELD_SECONDS) return undefined;
    if (typeof found === "string") {
      this.#drawn = undefined;
      return found === "late" && this.#rebuilder.failure ? "failed" : found;
    }
    if (isPlaying && !this.#drawn && !this.#rebuilder.hasReserve(RESERVE_SECONDS)) return "late";
    try {
      if (found.frame !== this.#drawn?.frame) drawFrame(this.#canvas, found);
    } catch {
      this.#drawn = undefined;
      return "cannotDraw";
    }
    this.#drawn = { frame: found.frame, validAt: time };
    return found.format;
  }
}
