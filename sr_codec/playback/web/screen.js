// Draws rebuilt frames on a canvas: upright, in their shape and in their colours.

import { colourSpaceOf } from "./colour.js";
/** @import { Format, Picture } from "./library.js" */
/** @import { Rebuilt } from "./rebuilder.js" */

const MAX_STRETCH = 8; // a stream may state any pixel aspect, and a canvas cannot have any size

/**
 * The size in square pixels before rotation. As in a video element, a side is only ever stretched.
 * @param {Format} format
 */
function squaredSize({ width, height, pixelAspect }) {
  const stretch = (/** @type {number} */ factor) => Math.min(Math.max(factor, 1), MAX_STRETCH);
  return { width: Math.round(width * stretch(pixelAspect)), height: Math.round(height * stretch(1 / pixelAspect)) };
}

/** @param {Format} format */
function quarterTurns({ rotation }) {
  return Math.round(rotation / 90);
}

/**
 * The size in which frames of this format are shown.
 * @param {Format} format
 */
export function displaySize(format) {
  const { width, height } = squaredSize(format);
  return quarterTurns(format) % 2 ? { width: height, height: width } : { width, height };
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Rebuilt} rebuilt
 */
export function drawFrame(canvas, { frame, format }) {
  const shown = displaySize(format);
  if (canvas.width !== shown.width || canvas.height !== shown.height) Object.assign(canvas, shown);
  const context = canvas.getContext("2d", { alpha: false });
  if (!context) throw new Error("the browser gives no canvas");
  let picture;
  try {
    picture = asVideoFrame(frame, format);
  } catch {
    picture = asVideoFrame(inEvenBytes(frame), format);
  }
  try {
    const { width, height } = squaredSize(format);
    context.setTransform(
      new DOMMatrix().translate(shown.width / 2, shown.height / 2).rotate(-90 * quarterTurns(format)),
    );
    context.drawImage(picture, 0, 0, frame.width, frame.height, -width / 2, -height / 2, width, height);
  } finally {
    picture.close();
  }
}

/**
 * @param {Picture} picture
 * @param {Format} format
 */
function asVideoFrame({ samples, width, height, bitDepth }, format) {
  return new VideoFrame(samples, {
    format: /** @type {VideoPixelFormat} */ (bitDepth > 8 ? "I420P10" : "I420"),
    codedWidth: width,
    codedHeight: height,
    colorSpace: colourSpaceOf(format),
    timestamp: 0,
  });
}

/**
 * The picture with 8 bits and even sides, which is all that Firefox takes. An odd side repeats its last sample.
 * @param {Picture} picture
 * @returns {Picture}
 */
function inEvenBytes({ samples, width, height, bitDepth }) {
  const source = bitDepth > 8 ? new Uint16Array(samples.buffer) : samples;
  const [evenWidth, evenHeight] = [width + width % 2, height + height % 2];
  const even = new Uint8Array(1.5 * evenWidth * evenHeight);
  let to = 0;
  for (let row = 0; row < evenHeight; row++) {
    const from = Math.min(row, height - 1) * width;
    for (let x = 0; x < evenWidth; x++) even[to++] = source[from + Math.min(x, width - 1)] >> (bitDepth - 8);
  }
  for (let from = width * height; from < source.length; from++) even[to++] = source[from] >> (bitDepth - 8);
  return { samples: even, width: evenWidth, height: evenHeight, bitDepth: 8 };
}
