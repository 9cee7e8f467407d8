// Reads any part of a file on a web server, with or without Range requests, and keeps the parts most recently used.

/** @import { Bytes } from "./boxes.js" */

const BLOCK_BYTES = 16 << 10;
const KEPT_BLOCKS = 2048; // 32 MB
const LEAST_REQUEST_BLOCKS = 4;

/** One response, read block by block. What is not yet asked for stays with the network. */
class Download {
  /** @type {ReadableStreamDefaultReader<Bytes> | undefined} */
  #reader;
  /** @type {Bytes} */
  #unread = new Uint8Array();

  /**
   * @param {Response} response To a request for the blocks from `first` up to `end`.
   * @param {number} first
   * @param {number} end
   */
  constructor(response, first, end) {
    const isPastEnd = response.status === 416;
    if (!response.ok && !isPastEnd) throw new Error(`the server answers with status ${response.status}`);
    const isWholeFile = response.status === 200;
    this.#reader = isPastEnd ? undefined : response.body?.getReader();
    this.next = isWholeFile ? 0 : first;
    this.end = isWholeFile ? Infinity : end;
  }

  /** Block number `next`. It is short only at the end of the file. */
  async take() {
    const block = new Uint8Array(BLOCK_BYTES);
    let size = 0;
    while (size < BLOCK_BYTES) {
      const arrived = this.#unread.length ? this.#unread : (await this.#reader?.read())?.value;
      if (!arrived) break;
      const part = arrived.subarray(0, BLOCK_BYTES - size);
      block.set(part, size);
      size += part.length;
      this.#unread = arrived.subarray(part.length);
    }
    this.next++;
    return block.subarray(0, size);
  }

  cancel() {
    this.#reader?.cancel().catch(() => {}); // it may have failed already
  }
}

export class RemoteFile {
  #url;
  #closing;
  #size = Infinity;
  /** @type {Map<number, Bytes>} By their numbers, with the least recently used first. */
  #blocks = new Map();
  /** @type {Download | undefined} */
  #download;
  /** @type {Promise<unknown>} Reads that need the network take turns, so that no block is fetched twice. */
  #turn = Promise.resolve();

  /**
   * @param {string} url
   * @param {AbortSignal} closing Ends all requests.
   */
  constructor(url, closing) {
    this.#url = url;
    this.#closing = closing;
  }

  /**
   * Exactly these bytes, or an error.
   * @param {number} offset
   * @param {number} length
   * @param {AbortSignal} signal
   */
  async read(offset, length, signal) {
    if (!Number.isSafeInteger(offset + length)) throw new RangeError("the file is cut short");
    const bytes = new Uint8Array(length);
    const end = Math.ceil((offset + length) / BLOCK_BYTES);
    for (let done = 0; done < length;) {
      const number = Math.floor((offset + done) / BLOCK_BYTES);
      const block = this.#kept(number) ?? await this.#fetchInTurn(number, end, signal);
      const start = (offset + done) % BLOCK_BYTES;
      const part = block.subarray(start, start + length - done);
      if (part.length === 0) throw new RangeError("the file is cut short");
      bytes.set(part, done);
      done += part.length;
    }
    signal.throwIfAborted();
    return bytes;
  }

  /** @param {number} number */
  #kept(number) {
    const block = this.#blocks.get(number);
    if (block) this.#keep(number, block);
    return block;
  }

  /**
   * @param {number} number
   * @param {Bytes} block
   */
  #keep(number, block) {
    this.#blocks.delete(number);
    this.#blocks.set(number, block);
    const [oldest] = this.#blocks.keys();
    if (this.#blocks.size > KEPT_BLOCKS) this.#blocks.delete(oldest);
  }

  /**
   * A failure is tried once more, since servers close a connection that has stood idle during a pause.
   * @param {number} first
   * @param {number} end
   * @param {AbortSignal} signal
   */
  #fetchInTurn(first, end, signal) {
    const attempt = () => this.#fetch(first, end, signal);
    const fetched = this.#turn.then(attempt).catch(() => {
      signal.throwIfAborted();
      this.#download = undefined;
      return attempt();
    });
    this.#turn = fetched.catch(() => {}); // the caller hears of it
    return fetched;
  }

  /**
   * Fetches the blocks from `first` up to `end`, as far as they are missing, and returns the first.
   * @param {number} first
   * @param {number} end
   * @param {AbortSignal} signal
   */
  async #fetch(first, end, signal) {
    const last = Math.min(end, first + KEPT_BLOCKS / 2) - 1;
    for (let number = first; number <= last; number++) {
      while (!this.#kept(number) && number * BLOCK_BYTES < this.#size) {
        signal.throwIfAborted();
        const download = await this.#downloadThatReaches(number, end);
        const taken = download.next;
        const block = await download.take();
        if (block.length < BLOCK_BYTES) this.#size = taken * BLOCK_BYTES + block.length;
        this.#keep(taken, block);
      }
    }
    return this.#kept(first) ?? new Uint8Array();
  }

  /**
   * @param {number} first
   * @param {number} wantedEnd
   */
  async #downloadThatReaches(first, wantedEnd) {
    if (this.#download && this.#download.next <= first && first < this.#download.end) return this.#download;
    this.#download?.cancel();
    let end = first + 1;
    while (end < Math.max(wantedEnd, first + LEAST_REQUEST_BLOCKS) && !this.#blocks.has(end)) end++;
    const headers = { Range: `bytes=${first * BLOCK_BYTES}-${end * BLOCK_BYTES - 1}` };
    this.#download = new Download(await fetch(this.#url, { headers, signal: this.#closing }), first, end);
    return this.#download;
  }
}
