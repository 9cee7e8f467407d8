// Why the base is shown in place of the rebuilt picture, in the words that the viewer reads.

export const REASONS = {
  idle: "not loaded",
  loading: "loading",
  awaitingLibrary: "the decoder is still downloading",
  late: "catching up",
  tooSlow: "this device cannot keep up; pause to see the full picture",
  insecure: "the full picture needs an https:// address",
  noDecoder: "this browser cannot rebuild the full picture",
  cannotDraw: "this browser cannot draw the full picture",
  noLibrary: "the decoder could not be loaded",
  localFile: "the full picture needs this page on a web server",
  unreadable: "the player cannot read this file",
  otherCodec: "the full picture needs an H.264 or AV1 base",
  noMessage: "it has no side information",
  damaged: "this part of the file is damaged",
  newer: "the file needs a newer player",
  classic: "classic mode cannot be rebuilt in a browser",
  tooLarge: "the full picture is too large",
  failed: "rebuilding failed here",
};

/** @typedef {keyof typeof REASONS} Reason */
