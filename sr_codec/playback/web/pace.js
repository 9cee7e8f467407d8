// Decides when a machine is too slow to be worth rebuilding on, and when to try again. Seconds are those of the video.

const TOLERATED_SECONDS = 5; // more than the two groups that catching up after a seek can take
const FORGIVEN_SHARE = 0.25;
const FIRST_REST_SECONDS = 30;

export class Pace {
  /** The time for which frames were late, less a share of that for which they were not. */
  #arrears = 0;
  #restLeft = 0;
  #nextRest = FIRST_REST_SECONDS;

  get isResting() {
    return this.#restLeft > 0;
  }

  /**
   * @param {number} seconds Played since the last call.
   * @param {boolean} wasLate
   */
  record(seconds, wasLate) {
    if (this.isResting) {
      this.#restLeft -= seconds;
      return;
    }
    this.#arrears = Math.max(this.#arrears + (wasLate ? seconds : -FORGIVEN_SHARE * seconds), 0);
    if (this.#arrears > TOLERATED_SECONDS) {
      this.#arrears = 0;
      this.#restLeft = this.#nextRest;
      this.#nextRest *= 2;
    }
  }
}
