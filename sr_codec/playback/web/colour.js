// A stream's colour tags, which are ITU-T H.273 code points, in the terms of WebCodecs.

/** @import { Format } from "./library.js" */

/** @type {Record<number, string>} */
const PRIMARIES = { 1: "bt709", 5: "bt470bg", 6: "smpte170m", 9: "bt2020", 12: "smpte432" };
/** @type {Record<number, string>} */
const TRANSFERS = { 1: "bt709", 6: "smpte170m", 8: "linear", 13: "iec61966-2-1", 16: "pq", 18: "hlg" };
/** @type {Record<number, string>} */
const MATRICES = { 1: "bt709", 5: "bt470bg", 6: "smpte170m", 9: "bt2020-ncl" };

/**
 * An untagged matrix goes by the frames' size, as `assumed_matrix` in sr_codec/media/pictures.py has it.
 * @param {Format} format
 */
export function matrixOf({ matrix, width, height }) {
  if (matrix in MATRICES) return matrix;
  return width >= 1280 || height > 576 ? 1 : 6;
}

/** @param {Format} format */
export function colourSpaceOf(format) {
  return /** @type {VideoColorSpaceInit} */ ({
    primaries: PRIMARIES[format.primaries] ?? "bt709",
    transfer: TRANSFERS[format.transfer] ?? "bt709",
    matrix: MATRICES[matrixOf(format)],
    fullRange: format.fullRange,
  });
}
