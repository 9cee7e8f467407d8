// Draws rebuilt frames on a canvas: upright, in their shape and in their colours.

import { colourSpaceOf } from "./colour.js";
/** @import { Format } from "./library.js" */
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
  const picture = new VideoFrame(frame.samples, {
    format: /** @type {VideoPixelFormat} */ (frame.bitDepth > 8 ? "I420P10" : "I420"),
    codedWidth: frame.width,
    codedHeight: frame.height,
    colorSpace: colourSpaceOf(format),
    timestamp: 0,
  });
  try {
    const { width, height } = squaredSize(format);
    context.setTransform(
      new DOMMatrix().translate(shown.width / 2, shown.height / 2).rotate(-90 * quarterTurns(format)),
    );
    context.drawImage(picture, -width / 2, -height / 2, width, height);
  } finally {
    picture.close();
  }
}
