// Keeps a bounded queue of rebuilt frames ahead of the clock. Groups stand alone, so each worker takes whole groups,
// and no memory is shared: that would need headers which static hosts do not send.

import { Condition } from "./waiting.js";
/** @import { Format, Frame } from "./library.js" */
/** @import { Stream, Stretch, Task } from "./stream.js" */
/** @import { FrameWorker } from "./worker.js" */

const QUEUE_BYTES = 256 << 20;
const LEAST_QUEUED_FRAMES = 4;
const MAX_GROUP_FRAMES = 64;

/**
 * @typedef {object} Job A stretch, and how far its rebuilding has got.
 * @property {number} start
 * @property {number} end
 * @property {Format} [format]
 * @property {Stretch["fault"]} [fault] Why there are no frames from `madeUntil` on.
 * @property {Frame[]} frames Those that are made and not yet past.
 * @property {number} unmade How many frames are still to come.
 * @property {number} madeUntil
 *
 * @typedef {{frame: Frame, format: Format}} Rebuilt
 */

export class Rebuilder {
  #workers;
  #onChange;
  #time;
  #stopping = new AbortController();
  #progress = new Condition(this.#stopping.signal);
  /** @type {Job[]} */
  #queue = [];
  #capacity = LEAST_QUEUED_FRAMES;
  /** @type {unknown} What stopped the work, if anything did. The frames made until then can still be had. */
  failure;

  /**
   * Starts at `time`, and can only go forward. Workers that an earlier rebuilder was closed on can serve again.
   * @param {Stream} stream
   * @param {FrameWorker[]} workers
   * @param {number} time
   * @param {() => void} onChange Called when `at` may have another answer.
   */
  constructor(stream, workers, time, onChange) {
    this.#workers = workers;
    this.#time = time;
    this.#onChange = onChange;
    this.#plan(stream).catch((error) => this.#fail(error));
  }

  /**
   * Lets go of all that is before `time`. Returns the frame to show then, or why there will be none, or "late".
   * @param {number} time
   * @returns {Rebuilt | NonNullable<Stretch["fault"]> | "late"}
   */
  at(time) {
    this.#time = Math.max(time, this.#time);
    this.#discardPast();
    this.#progress.notify();
    const job = this.#queue.at(0);
    if (job?.format && job.frames.length && this.#time < job.madeUntil) {
      return { frame: job.frames[0], format: job.format };
    }
    return job?.fault ?? "late";
  }

  /**
   * Whether the frame for `time` is made and not yet let go of.
   * @param {number} time
   */
  holds(time) {
    return time >= this.#time && this.#queue.some((job) => job.start <= time && time < job.madeUntil);
  }

  /**
   * Whether frames are ready for so many seconds to come, or for as long as the queue has room.
   * @param {number} seconds
   */
  hasReserve(seconds) {
    const working = this.#queue.find((job) => job.unmade > 0);
    const readyUntil = working?.madeUntil ?? this.#queue.at(-1)?.end ?? 0;
    return readyUntil >= this.#time + seconds || this.#framesUpTo(working) >= this.#capacity;
  }

  close() {
    this.#stopping.abort();
    this.#queue = [];
  }

  /** @param {Stream} stream */
  async #plan(stream) {
    const idle = [...this.#workers];
    for await (const { start, end, task, fault } of stream.stretches(() => this.#time, this.#stopping.signal)) {
      const format = task?.group.format;
      const job = { start, end, format, fault, frames: [], unmade: task?.group.frames ?? 0, madeUntil: start };
      this.#queue.push(job);
      this.#report();
      if (task) {
        this.#capacity = queueCapacity(task.group.format, this.#workers.length);
        await this.#progress.until(() => idle.length);
        const [worker] = idle.splice(0, 1);
        this.#rebuild(job, task, worker).then(() => {
          idle.push(worker);
          this.#progress.notify();
        }, (error) => this.#fail(error));
      }
      await this.#progress.until(() => this.#framesUpTo(undefined) < this.#capacity);
    }
  }

  /**
   * Two frames are asked for at a time, so that the worker does not wait for a busy page.
   * @param {Job} job
   * @param {Task} task
   * @param {FrameWorker} worker
   */
  async #rebuild(job, task, worker) {
    const isPast = () => !this.#queue.includes(job);
    const askForFrame = () => {
      const answer = worker.next();
      answer.catch(() => {}); // the last one asked for is never awaited
      return answer;
    };
    if (isPast()) return;
    worker.begin(task);
    for (let asked = askForFrame(); job.unmade > 0;) {
      await this.#progress.until(() => isPast() || this.#framesUpTo(job) < this.#capacity);
      if (isPast()) return;
      const awaited = asked;
      asked = askForFrame();
      const answer = await awaited;
      if (answer.done) {
        job.fault = answer.value ?? "damaged";
        job.unmade = 0;
      } else {
        job.frames.push(answer.value);
        job.unmade--;
        job.madeUntil = job.unmade ? job.start + answer.value.start + answer.value.duration : job.end;
      }
      this.#report();
    }
  }

  /**
   * How many frames are shown before the next one that `job` makes, or before a new job's first.
   * @param {Job | undefined} job
   */
  #framesUpTo(job) {
    let count = 0;
    for (const earlier of this.#queue) {
      if (earlier === job) return count + job.frames.length;
      count += Math.max(earlier.frames.length + earlier.unmade, 1);
    }
    return count;
  }

  #discardPast() {
    while (this.#queue.length && this.#queue[0].end <= this.#time) this.#queue.shift();
    const job = this.#queue.at(0);
    while (job && job.frames.length > 1 && job.start + job.frames[1].start <= this.#time) job.frames.shift();
  }

  #report() {
    if (this.#stopping.signal.aborted) return;
    this.#discardPast();
    this.#onChange();
  }

  /** @param {unknown} error */
  #fail(error) {
    if (this.#stopping.signal.aborted) return;
    console.warn("sr-video: rebuilding stops:", error);
    this.failure = error;
    this.#report();
  }
}

/**
 * Room for a group for each worker and one that is being shown, as far as memory allows.
 * @param {Format} format
 * @param {number} workers
 */
function queueCapacity({ width, height, bitDepth }, workers) {
  const affordable = Math.floor(QUEUE_BYTES / (1.5 * width * height * Math.ceil(bitDepth / 8)));
  return Math.max(Math.min(affordable, (workers + 1) * MAX_GROUP_FRAMES), LEAST_QUEUED_FRAMES);
}
