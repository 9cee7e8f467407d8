// Reads and writes the boxes that an MP4 file is made of (ISO/IEC 14496-12). Reading past a box's end throws.

/** @typedef {Uint8Array<ArrayBuffer>} Bytes */

/**
 * The type and sizes of the box that starts at `bytes`. A box that runs to the end of the file has an infinite size.
 * @param {Bytes} bytes
 */
export function readHeader(bytes) {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const shortSize = view.getUint32(0);
  const headerSize = shortSize === 1 ? 16 : 8;
  const size = shortSize === 1 ? Number(view.getBigUint64(8)) : shortSize || Infinity;
  if (size < headerSize) throw new RangeError("a box is shorter than its header");
  return { type: String.fromCharCode(...bytes.subarray(4, 8)), size, headerSize };
}

export class Box {
  /** @param {Bytes} bytes The box, and anything after it. */
  constructor(bytes) {
    const { type, size, headerSize } = readHeader(bytes);
    this.type = type;
    this.bytes = bytes.subarray(0, size);
    this.body = this.bytes.subarray(headerSize);
    this.view = new DataView(this.body.buffer, this.body.byteOffset, this.body.length);
  }

  /** Version 1 of a box has times of 64 bits, where version 0 has 32. */
  get timeSize() {
    return this.view.getUint8(0) === 1 ? 8 : 4;
  }

  /** @param {number} skip How many bytes of fields come before the first child. */
  children(skip = 0) {
    const found = [];
    for (let at = skip; at + 8 <= this.body.length; at += found[found.length - 1].bytes.length) {
      found.push(new Box(this.body.subarray(at)));
    }
    return found;
  }

  /**
   * @param {string} type
   * @param {number} skip As for `children`.
   */
  find(type, skip = 0) {
    return this.children(skip).find((child) => child.type === type);
  }

  /**
   * @param {string} type
   * @param {number} skip As for `children`.
   */
  need(type, skip = 0) {
    const child = this.find(type, skip);
    if (!child) throw new RangeError(`the ${this.type} box has no ${type} box`);
    return child;
  }
}

/** @param {Bytes[]} parts */
export function joinBytes(parts) {
  const joined = new Uint8Array(parts.reduce((size, part) => size + part.length, 0));
  let at = 0;
  for (const part of parts) {
    joined.set(part, at);
    at += part.length;
  }
  return joined;
}

/**
 * Numbers of 32 bits, signed or not, high byte first.
 * @param {number[]} values
 */
export function words(values) {
  const view = new DataView(new ArrayBuffer(4 * values.length));
  values.forEach((value, index) => view.setUint32(4 * index, value));
  return new Uint8Array(view.buffer);
}

/** @param {string} text */
export function letters(text) {
  return Uint8Array.from(text, (letter) => letter.charCodeAt(0));
}

/**
 * @param {string} type
 * @param {Bytes[]} parts
 */
export function makeBox(type, ...parts) {
  const body = joinBytes(parts);
  return joinBytes([words([8 + body.length]), letters(type), body]);
}
