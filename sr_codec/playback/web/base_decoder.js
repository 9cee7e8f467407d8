// Decodes the base with WebCodecs, one key-frame interval at a time.

import { Condition } from "./waiting.js";
/** @import { Bytes } from "./boxes.js" */
/** @import { Codec } from "./codecs.js" */
/** @import { Movie } from "./movie.js" */

const PACKETS_IN_FLIGHT = 4;

/** The browser's decoder gave up on an interval. The next one may be whole. */
export class BaseDamage extends Error {}

/**
 * How to set the decoder up, or undefined if the browser has none for this codec.
 *
 * Software comes first: its pictures are in main memory already, and hardware hides those of 10 bits.
 * @param {Codec} codec
 */
export async function decoderConfig({ name, description }) {
  for (const hardwareAcceleration of /** @type {const} */ (["prefer-software", "no-preference"])) {
    const config = { codec: name, description, hardwareAcceleration };
    if ((await VideoDecoder.isConfigSupported(config)).supported) return config;
  }
}

/**
 * Yields an interval's pictures in display order. Each is closed when the next is asked for.
 * @param {Movie} movie
 * @param {VideoDecoderConfig} config
 * @param {number} key The place of the interval's first sample among the key frames.
 * @param {AbortSignal} signal
 * @returns {AsyncGenerator<{picture: VideoFrame, sample: number, packet: Bytes}>}
 */
export async function* decodeInterval(movie, config, key, signal) {
  const track = movie.video;
  const first = track.keys[key];
  const end = track.keys[key + 1] ?? track.count;
  const progress = new Condition(signal);
  /** @type {Map<number, {sample: number, packet: Bytes}>} By their time stamps. */
  const sent = new Map();
  /** @type {VideoFrame[]} */
  const ready = [];
  let isFlushed = false;

  const decoder = new VideoDecoder({
    output(picture) {
      ready.push(picture);
      progress.notify();
    },
    error: () => progress.notify(), // the decoder is then closed
  });
  decoder.addEventListener("dequeue", () => progress.notify());

  /** @param {() => boolean} isDone */
  async function* picturesUntil(isDone) {
    while (true) {
      await progress.until(() => ready.length || decoder.state === "closed" || isDone());
      const picture = ready.shift();
      if (!picture) break;
      try {
        const source = sent.get(picture.timestamp);
        sent.delete(picture.timestamp);
        if (source) yield { picture, ...source };
      } finally {
        picture.close();
      }
    }
    if (decoder.state === "closed") throw new BaseDamage();
  }

  try {
    decoder.configure(config);
    for (let sample = first; sample < end; sample++) {
      const packet = await movie.sample(track, sample, signal);
      const timestamp = Math.round(track.times[sample] * 1e6);
      sent.set(timestamp, { sample, packet });
      try {
        decoder.decode(new EncodedVideoChunk({ type: sample === first ? "key" : "delta", timestamp, data: packet }));
      } catch (cause) {
        throw new BaseDamage("the decoder refuses a packet", { cause });
      }
      yield* picturesUntil(() => decoder.decodeQueueSize < PACKETS_IN_FLIGHT);
    }
    decoder.flush().catch(() => {}).then(() => { // a failure closes the decoder
      isFlushed = true;
      progress.notify();
    });
    yield* picturesUntil(() => isFlushed);
  } finally {
    if (decoder.state !== "closed") decoder.close();
    for (const picture of ready) picture.close();
  }
}
