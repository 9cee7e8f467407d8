// Names a track's codec as browsers want it (RFC 6381), from the sample entry that describes it.

/** @import { Box, Bytes } from "./boxes.js" */

/**
 * @typedef {object} Codec
 * @property {string} name
 * @property {"h264" | "av1"} [base] Set if it is a base that the player can rebuild from.
 * @property {Bytes} [description] H.264's parameter sets.
 * @property {number} [lengthSize] The bytes of the length in front of each of H.264's NAL units.
 */

export const VIDEO_ENTRY_FIELD_BYTES = 78;
const AUDIO_ENTRY_FIELD_BYTES = 28;
const MP3_OBJECT_TYPES = [0x69, 0x6b];

/**
 * @param {Box} entry
 * @returns {Codec}
 */
export function codecOf(entry) {
  switch (entry.type) {
    case "avc1":
    case "avc3":
      return h264Codec(entry.type, entry.need("avcC", VIDEO_ENTRY_FIELD_BYTES).body);
    case "av01":
      return av1Codec(entry.need("av1C", VIDEO_ENTRY_FIELD_BYTES).body);
    case "mp4a":
      return { name: MP3_OBJECT_TYPES.includes(audioObjectType(entry)) ? "mp3" : "mp4a.40.2" };
    default:
      return { name: entry.type.toLowerCase() }; // which is right for Opus and FLAC
  }
}

/**
 * @param {string} type
 * @param {Bytes} record
 * @returns {Codec}
 */
function h264Codec(type, record) {
  const profileAndLevel = Array.from(record.subarray(1, 4), (byte) => byte.toString(16).padStart(2, "0")).join("");
  return { name: `${type}.${profileAndLevel}`, base: "h264", description: record, lengthSize: (record[4] & 3) + 1 };
}

/**
 * @param {Bytes} record
 * @returns {Codec}
 */
function av1Codec(record) {
  const profile = record[1] >> 5;
  const level = String(record[1] & 31).padStart(2, "0");
  const tier = record[2] & 0x80 ? "H" : "M";
  const depth = record[2] & 0x40 ? "10" : "08";
  return { name: `av01.${profile}.${level}${tier}.${depth}`, base: "av1" };
}

/**
 * The first field of the second descriptor. Each descriptor starts with a tag, and a length in groups of seven bits.
 * @param {Box} entry
 */
function audioObjectType(entry) {
  const bytes = entry.find("esds", AUDIO_ENTRY_FIELD_BYTES)?.body ?? new Uint8Array();
  const fieldsOf = (/** @type {number} */ tag) => bytes.findIndex((byte, at) => at > tag && byte < 0x80) + 1;
  return bytes[fieldsOf(fieldsOf(4) + 3)];
}
