// A stream's colour tags, which are ITU-T H.273 code points, in the terms of WebCodecs.

/** @import { Format } from "./library.js" */

/** @type {Record<number, string>} */
const PRIMARIES = { 1: "bt709", 5: "bt470bg", 6: "smpte170m", 9: "bt2020", 12: "smpte432" };
/** @type {Record<number, string>} */
const TRANSFERS = { 1: "bt709", 6: "smpte170m", 8: "linear", 13: "iec61966-2-1", 16: "pq", 18: "hlg" };
/** @type {Record<number, string>} */
const MATRICES = { 1: "bt709", 5: "bt470bg", 6: "smpte170m", 9: "bt2020-ncl" };

const BT_709 = 1;
const BT_601 = 6;

/**
 * The tags by which frames are shown. An untagged matrix goes by the frames' size, as `assumed_matrix` in
 * sr_codec/media/pictures.py has it.
 * @param {Format} format
 */
export function colourTags({ primaries, transfer, matrix, width, height }) {
  const assumedMatrix = width >= 1280 || height > 576 ? BT_709 : BT_601;
  return {
    primaries: primaries in PRIMARIES ? primaries : BT_709,
    transfer: transfer in TRANSFERS ? transfer : BT_709,
    matrix: matrix in MATRICES ? matrix : assumedMatrix,
  };
}

/** @param {Format} format */
export function colourSpaceOf(format) {
  const { primaries, transfer, matrix } = colourTags(format);
  return /** @type {VideoColorSpaceInit} */ ({
    primaries: PRIMARIES[primaries],
    transfer: TRANSFERS[transfer],
    matrix: MATRICES[matrix],
    fullRange: format.fullRange,
  });
}
