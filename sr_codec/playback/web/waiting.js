// Ways for asynchronous code to wait. Each ends with an error when its signal is aborted.

/**
 * @param {EventTarget} target
 * @param {string[]} types
 * @param {AbortSignal} signal
 * @returns {Promise<Event>}
 */
export async function nextEvent(target, types, signal) {
  signal.throwIfAborted();
  const listening = new AbortController();
  try {
    return await new Promise((resolve, reject) => {
      for (const type of types) target.addEventListener(type, resolve, { signal: listening.signal });
      signal.addEventListener("abort", () => reject(signal.reason), { signal: listening.signal });
    });
  } finally {
    listening.abort();
  }
}

/** Lets code sleep until a state that other code changes is as it needs. */
export class Condition {
  #changes = new EventTarget();
  #signal;

  /** @param {AbortSignal} signal */
  constructor(signal) {
    this.#signal = signal;
  }

  notify() {
    this.#changes.dispatchEvent(new Event("change"));
  }

  /** @param {() => unknown} holds */
  async until(holds) {
    while (!holds()) await nextEvent(this.#changes, ["change"], this.#signal);
    this.#signal.throwIfAborted();
  }
}
