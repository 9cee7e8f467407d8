// Gathers what rebuilding needs: the file's index, the browser's decoder, the library and its workers.

import { decoderConfig } from "./base_decoder.js";
import { bestBuild, compileLibrary, Library } from "./library.js";
import { Messages } from "./messages.js";
import { Movie } from "./movie.js";
import { RemoteFile } from "./remote_file.js";
import { Stream } from "./stream.js";
import { FrameWorker } from "./worker.js";
/** @import { Format } from "./library.js" */
/** @import { Reason } from "./reasons.js" */

const MAX_WORKERS = 6;

/** @type {Promise<WebAssembly.Module> | undefined} All players of a page share it. */
let compiled;

/**
 * @typedef {object} Rebuilding
 * @property {Stream} stream
 * @property {FrameWorker[]} workers
 * @property {Format} [format] That of the first group, if its message is whole.
 */

/**
 * Never fails: what cannot be had is given as a reason to show the base.
 * @param {string} url Of the video.
 * @param {URL} script Of the player, with the library beside it.
 * @param {AbortSignal} signal Ends the downloads and the workers.
 * @returns {{movie: Promise<Movie | undefined>, rebuilding: Promise<Rebuilding | Reason>}}
 */
export function openVideo(url, script, signal) {
  if (url.startsWith("file:")) return { movie: Promise.resolve(undefined), rebuilding: Promise.resolve("localFile") };
  const movie = Movie.open(new RemoteFile(url, signal), signal).catch((error) => warn(error, signal));
  const library = loadLibrary(script).catch((error) => warn(error, signal));

  /** @returns {Promise<Rebuilding | Reason>} */
  async function gather() {
    const opened = await movie;
    if (!opened) return "unreadable";
    const module = await library ?? "noLibrary";
    if (!(module instanceof Object)) return module;
    return await prepare(opened, module, script, signal).catch((error) => warn(error, signal)) ?? "failed";
  }
  return { movie, rebuilding: gather() };
}

/**
 * @param {URL} script
 * @returns {Promise<WebAssembly.Module | Reason>}
 */
async function loadLibrary(script) {
  if (!isSecureContext) return "insecure"; // browsers keep WebCodecs from such pages
  if (!["VideoDecoder", "WebAssembly", "Worker"].every((name) => name in globalThis)) return "noDecoder";
  try {
    return await (compiled ??= compileLibrary(new URL(bestBuild(), script)));
  } catch (error) {
    compiled = undefined;
    throw error;
  }
}

/**
 * @param {Movie} movie
 * @param {WebAssembly.Module} module
 * @param {URL} script
 * @param {AbortSignal} signal
 * @returns {Promise<Rebuilding | Reason>}
 */
async function prepare(movie, module, script, signal) {
  const track = movie.video;
  if (!track.codec.base) return "otherCodec";
  const config = await decoderConfig(track.codec);
  if (!config) return "noDecoder";
  const messages = new Messages(movie, new Library(await WebAssembly.instantiate(module)));
  const first = messages.read(await movie.sample(track, track.keys[0], signal));
  const length = Math.min(navigator.hardwareConcurrency || 2, MAX_WORKERS);
  const workers = Array.from({ length }, () => new FrameWorker(script, module));
  signal.addEventListener("abort", () => workers.forEach((worker) => worker.close()));
  const format = typeof first === "object" ? first.group.format : undefined;
  return { stream: new Stream(movie, messages, config), workers, format };
}

/**
 * The viewer reads only a reason, so the page's author is given the cause in the console.
 * @param {unknown} error
 * @param {AbortSignal} signal
 * @returns {undefined}
 */
function warn(error, signal) {
  if (!signal.aborted) console.warn("sr-video: only the base can be shown:", error);
}
