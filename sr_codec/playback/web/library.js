// The decoder library in WebAssembly. native/wasm/exports.c is the other side of these calls.

/** @import { Bytes } from "./boxes.js" */
/** @import { Codec } from "./codecs.js" */

/**
 * @typedef {object} Format As sr_format in sr_codec.h.
 * @property {number} width
 * @property {number} height
 * @property {number} bitDepth
 * @property {number} pixelAspect
 * @property {number} rotation
 * @property {number} primaries
 * @property {number} transfer
 * @property {number} matrix
 * @property {boolean} fullRange
 *
 * @typedef {object} Group As sr_group in sr_codec.h.
 * @property {Format} format
 * @property {number} frames
 * @property {number} pictures
 * @property {number} weights
 * @property {boolean} carriesWeights
 *
 * @typedef {object} Picture The Y, U and V planes of 4:2:0 video, end to end and without padding.
 * @property {Bytes} samples
 * @property {number} width
 * @property {number} height
 * @property {number} bitDepth
 *
 * @typedef {Picture & {start: number, duration: number}} Frame Its times are seconds from the start of its group.
 *
 * @typedef {"damaged" | "newer" | "classic" | "tooLarge"} Fault Why a group cannot be rebuilt.
 */

const OK = 0;
const AGAIN = 1;
/** @type {Record<number, Fault>} By sr_status. A lack of memory counts as too large. */
const FAULTS = { 2: "damaged", 3: "newer", 4: "classic", 5: "tooLarge", 6: "damaged", 7: "tooLarge" };

// deno-fmt-ignore
const MODULE_WITH_RELAXED_SIMD = new Uint8Array([
  0, 97, 115, 109, 1, 0, 0, 0, // the header
  1, 6, 1, 96, 1, 123, 1, 123, // one type, from a vector to a vector
  3, 2, 1, 0, // one function
  10, 11, 1, 9, 0, 32, 0, 32, 0, 253, 146, 2, 11, // its code: i16x8.relaxed_dot_i8x16_i7x16_s
]);

/** The file name of the fastest build that this browser runs. */
export function bestBuild() {
  return WebAssembly.validate(MODULE_WITH_RELAXED_SIMD) ? "sr-decoder-relaxed.wasm" : "sr-decoder.wasm";
}

/**
 * It is not compiled as it arrives, since that needs a media type that not every host sends.
 * @param {URL} url
 */
export async function compileLibrary(url) {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`${url} answers with status ${response.status}`);
  return WebAssembly.compile(await response.arrayBuffer());
}

export class Library {
  #memory;
  #calls;

  /** @param {WebAssembly.Instance} instance */
  constructor({ exports }) {
    this.#memory = /** @type {WebAssembly.Memory} */ (exports.memory);
    this.#calls = /** @type {Record<string, (...values: number[]) => number>} */ (exports);
  }

  /**
   * @param {Codec} codec
   * @param {Bytes} packet
   */
  findMessage(codec, packet) {
    return this.#withCopies([packet, packet], (from, to) => {
      const size = this.#calls.find_message(
        Number(codec.base === "av1"),
        codec.lengthSize ?? 0,
        from,
        packet.length,
        to,
      );
      return size ? new Uint8Array(this.#memory.buffer, to, size).slice() : undefined;
    });
  }

  /**
   * @param {Bytes} message
   * @returns {Group | Fault}
   */
  readGroup(message) {
    const status = this.#withCopies([message], (address) => this.#calls.read_group(address, message.length));
    if (status !== OK) return FAULTS[status];
    const [frames, pictures, weights, carriesWeights, ...rest] = this.#results();
    const [width, height, bitDepth, pixelAspect, rotation, primaries, transfer, matrix, range] = rest;
    const format = {
      width,
      height,
      bitDepth,
      pixelAspect,
      rotation,
      primaries,
      transfer,
      matrix,
      fullRange: range > 0,
    };
    return { format, frames, pictures, weights, carriesWeights: carriesWeights > 0 };
  }

  /**
   * Yields a group's frames, and returns the fault that stopped them, if any. A new call ends the one before.
   * @param {Bytes} message
   * @param {Bytes} weights An earlier message that carries the group's weights, or nothing.
   * @param {Iterable<Picture>} pictures
   * @returns {Generator<Frame, Fault | undefined>}
   */
  *rebuild(message, weights, pictures) {
    const begun = this.#withCopies([weights], (address) => this.#calls.begin_group(address, weights.length));
    if (begun !== OK) return FAULTS[begun];
    let messageSize = message.length; // only the first picture has the message
    for (const { samples, width, height, bitDepth } of pictures) {
      const status = this.#withCopies(
        [samples, message],
        (planes, address) => this.#calls.send_picture(planes, width, height, bitDepth, address, messageSize),
      );
      messageSize = 0;
      const fault = status === OK ? yield* this.#readyFrames() : FAULTS[status];
      if (fault) return fault;
    }
    this.#calls.end_group();
    return yield* this.#readyFrames();
  }

  /** @returns {Generator<Frame, Fault | undefined>} */
  *#readyFrames() {
    for (let status; (status = this.#calls.receive_frame()) !== AGAIN;) {
      if (status !== OK) return FAULTS[status];
      const [isConcealed, start, duration, width, height, bitDepth, ...planes] = this.#results();
      if (isConcealed) return "damaged";
      yield { samples: this.#packPlanes(planes, width, height, bitDepth), width, height, bitDepth, start, duration };
    }
  }

  /**
   * @param {number[]} planes The address and the stride of each.
   * @param {number} width
   * @param {number} height
   * @param {number} bitDepth
   */
  #packPlanes(planes, width, height, bitDepth) {
    const memory = new Uint8Array(this.#memory.buffer);
    const shapes = [1, 2, 2].map((
      step,
    ) => [Math.ceil(height / step), Math.ceil(width / step) * Math.ceil(bitDepth / 8)]);
    const samples = new Uint8Array(shapes.reduce((size, [rows, rowBytes]) => size + rows * rowBytes, 0));
    let to = 0;
    shapes.forEach(([rows, rowBytes], plane) => {
      for (let row = 0; row < rows; row++, to += rowBytes) {
        const from = planes[2 * plane] + row * planes[2 * plane + 1];
        samples.set(memory.subarray(from, from + rowBytes), to);
      }
    });
    return samples;
  }

  #results() {
    return new Float64Array(this.#memory.buffer, this.#calls.results(), 16);
  }

  /**
   * Calls `use` with the addresses of copies of `arrays` in the library's memory.
   * @template T
   * @param {Bytes[]} arrays
   * @param {(...addresses: number[]) => T} use
   */
  #withCopies(arrays, use) {
    const addresses = arrays.map((array) => this.#calls.malloc(array.length + 1) >>> 0);
    try {
      if (addresses.includes(0)) throw new RangeError("the decoder is out of memory");
      arrays.forEach((array, index) => new Uint8Array(this.#memory.buffer).set(array, addresses[index]));
      return use(...addresses);
    } finally {
      for (const address of addresses) this.#calls.free(address);
    }
  }
}
