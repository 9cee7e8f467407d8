// Brings a base picture, in whatever form the browser's decoder gave it, into the planes that the library takes.

import { colourTags } from "./colour.js";
/** @import { Bytes } from "./boxes.js" */
/** @import { Format, Picture } from "./library.js" */

/** @typedef {{layout: string, samples: Bytes, width: number, height: number}} DecodedPicture */

/** @type {Record<number, [number, number]>} The shares of red and of blue in luma, for each matrix. */
const LUMA_SHARES = { 1: [0.2126, 0.0722], 5: [0.299, 0.114], 6: [0.299, 0.114], 9: [0.2627, 0.0593] };

/**
 * @param {VideoFrame} frame
 * @returns {Promise<DecodedPicture>}
 */
export async function copyPicture(frame) {
  if (!frame.format || !frame.visibleRect) throw new Error("the browser does not give out its decoder's pictures");
  const samples = new Uint8Array(frame.allocationSize());
  await frame.copyTo(samples);
  return { layout: frame.format, samples, width: frame.visibleRect.width, height: frame.visibleRect.height };
}

/**
 * @param {DecodedPicture} picture
 * @param {Format} format Of the stream.
 * @returns {Picture}
 */
export function toPlanar(picture, format) {
  const { layout, samples, width, height } = picture;
  if (layout === "I420" || layout === "I420P10") {
    return { samples, width, height, bitDepth: layout === "I420" ? 8 : 10 };
  }
  if (layout === "NV12") return { samples: separateChroma(picture), width, height, bitDepth: 8 };
  if (/^(RGB|BGR)[AX]$/.test(layout)) {
    return { samples: fromRgb(picture, format), width, height, bitDepth: format.bitDepth };
  }
  throw new Error(`the browser's decoder gives pictures in ${layout}`);
}

/** @param {DecodedPicture} picture */
function separateChroma({ samples, width, height }) {
  const planar = samples.slice();
  const luma = width * height;
  for (let at = 0; at < luma / 4; at++) {
    planar[luma + at] = samples[luma + 2 * at];
    planar[luma + luma / 4 + at] = samples[luma + 2 * at + 1];
  }
  return planar;
}

/**
 * Undoes the conversion that Firefox makes. Its rounding and clipping are lost, so the result is near but not exact.
 * @param {DecodedPicture} picture
 * @param {Format} format
 */
function fromRgb({ layout, samples, width, height }, format) {
  const [redShare, blueShare] = LUMA_SHARES[colourTags(format).matrix];
  const [redAt, blueAt] = layout.startsWith("RGB") ? [0, 2] : [2, 0];
  const unit = 2 ** (format.bitDepth - 8);
  const [black, lumaScale, chromaScale] = format.fullRange ? [0, 1, 1] : [16, 219 / 255, 224 / 255];
  const quantise = (/** @type {number} */ level) => Math.min(level * unit + 0.5, 256 * unit - 1);
  const luma = width * height;
  const planes = format.bitDepth > 8 ? new Uint16Array(1.5 * luma) : new Uint8Array(1.5 * luma);
  for (let top = 0, chromaAt = luma; top < height; top += 2) {
    for (let left = 0; left < width; left += 2, chromaAt++) {
      let blueExcess = 0;
      let redExcess = 0;
      for (let corner = 0; corner < 4; corner++) {
        const at = (top + (corner >> 1)) * width + left + (corner & 1);
        const red = samples[4 * at + redAt];
        const blue = samples[4 * at + blueAt];
        const grey = redShare * red + (1 - redShare - blueShare) * samples[4 * at + 1] + blueShare * blue;
        planes[at] = quantise(black + lumaScale * grey);
        blueExcess += (blue - grey) / 4;
        redExcess += (red - grey) / 4;
      }
      planes[chromaAt] = quantise(128 + chromaScale * blueExcess / (2 - 2 * blueShare));
      planes[chromaAt + luma / 4] = quantise(128 + chromaScale * redExcess / (2 - 2 * redShare));
    }
  }
  return new Uint8Array(planes.buffer);
}
