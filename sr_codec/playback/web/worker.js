// Rebuilds groups in a worker, one frame for each request. Both ends of that exchange are here.

import { Library } from "./library.js";
import { toPlanar } from "./planar.js";
/** @import { Fault, Frame } from "./library.js" */
/** @import { Task } from "./stream.js" */

/**
 * @typedef {{module: WebAssembly.Module} | {task: Task} | "next"} Order Only "next" gets an answer.
 * @typedef {IteratorResult<Frame, Fault | undefined>} Answer
 */

/** Runs in the worker. An exception reaches the page as the worker's error event. */
export function serveFrames() {
  /** @type {Library} */
  let library;
  /** @type {Iterator<Frame, Fault | undefined>} */
  let frames;

  /** @param {Task} task */
  function* planarPictures({ pictures, group }) {
    for (let picture; (picture = pictures.shift());) yield toPlanar(picture, group.format);
  }

  globalThis.onmessage = (/** @type {MessageEvent<Order>} */ { data: order }) => {
    if (order === "next") {
      const answer = frames.next();
      postMessage(answer, { transfer: answer.done ? [] : [answer.value.samples.buffer] });
    } else if ("module" in order) {
      library = new Library(new WebAssembly.Instance(order.module));
    } else {
      frames = library.rebuild(order.task.message, order.task.weights, planarPictures(order.task));
    }
  };
}

/**
 * A worker's own script must have the page's origin, but it may import one from elsewhere.
 * @param {URL} script
 */
function startWorker(script) {
  if (script.origin === location.origin) return new Worker(script);
  const importer = new Blob([`importScripts(${JSON.stringify(script)})`], { type: "text/javascript" });
  const address = URL.createObjectURL(importer);
  try {
    return new Worker(address);
  } finally {
    URL.revokeObjectURL(address);
  }
}

/** The page's handle on a worker. */
export class FrameWorker {
  #worker;
  /** @type {{resolve: (answer: Answer) => void, reject: (error: Error) => void}[]} */
  #waiting = [];
  /** @type {Error | undefined} */
  #failure;

  /**
   * @param {URL} script The player's own script, which serves frames when it finds itself in a worker.
   * @param {WebAssembly.Module} module
   */
  constructor(script, module) {
    this.#worker = startWorker(script);
    this.#worker.onmessage = ({ data }) => this.#waiting.shift()?.resolve(data);
    this.#worker.onerror = (event) => {
      event.preventDefault();
      this.#failure ??= new Error(event.message || "a worker cannot start");
      for (const { reject } of this.#waiting.splice(0)) reject(this.#failure);
    };
    this.#worker.postMessage({ module });
  }

  /**
   * Hands a group over, in place of any that the worker has.
   * @param {Task} task
   */
  begin(task) {
    this.#worker.postMessage({ task }, task.pictures.map((picture) => picture.samples.buffer));
  }

  /** @returns {Promise<Answer>} */
  next() {
    if (this.#failure) return Promise.reject(this.#failure);
    this.#worker.postMessage("next");
    return new Promise((resolve, reject) => this.#waiting.push({ resolve, reject }));
  }

  close() {
    this.#worker.terminate();
  }
}
