// Takes frames from the player's pipeline as fast as they come, with no clock and no screen.

import { openVideo } from "../../sr_codec/playback/web/opening.js";
import { Rebuilder } from "../../sr_codec/playback/web/rebuilder.js";
import { Condition } from "../../sr_codec/playback/web/waiting.js";
/** @import { Frame } from "../../sr_codec/playback/web/library.js" */

/**
 * For each time, what `use` makes of the frame that is shown then, or why there is none.
 * @template T
 * @param {string} video Its address, from the published page.
 * @param {number[]} times Rising.
 * @param {(frame: Frame) => T} use
 */
export async function rebuildFrames(video, times, use) {
  const closing = new AbortController();
  const progress = new Condition(closing.signal);
  try {
    const script = new URL("sr-video.js", location.href);
    const rebuilding = await openVideo(new URL(video, script).href, script, closing.signal).rebuilding;
    if (typeof rebuilding === "string") throw new Error(rebuilding);
    const rebuilder = new Rebuilder(rebuilding.stream, rebuilding.workers, times[0], () => progress.notify());
    const results = [];
    for (const time of times) {
      await progress.until(() => rebuilder.at(time) !== "late" || rebuilder.failure);
      if (rebuilder.failure) throw rebuilder.failure;
      const found = rebuilder.at(time);
      results.push(typeof found === "string" ? found : use(found.frame));
    }
    rebuilder.close();
    return results;
  } finally {
    closing.abort();
  }
}
