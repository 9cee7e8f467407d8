// The element's shadow tree: the base, the rebuilt picture over it, the note of which is shown, and the controls.

import { REASONS } from "./reasons.js";
import { STYLE } from "./style.js";
/** @import { Reason } from "./reasons.js" */

/** @param {Record<string, string>} paths By their class names. */
function icon(paths) {
  const drawn = Object.entries(paths).map(([name, path]) => `<path class="${name}" d="${path}"/>`);
  return `<svg viewBox="0 0 24 24" aria-hidden="true">${drawn.join("")}</svg>`;
}

const PLAY_PATH = "M8 5.5v13l11-6.5z";

// Only constants go into this markup. All other text is set as text.
const MARKUP = `
<div id="player">
  <video playsinline preload="auto" disablepictureinpicture></video>
  <canvas aria-hidden="true"></canvas>
  <div id="surface" tabindex="-1"></div>
  <div id="divider" role="slider" tabindex="0" aria-label="Border between base and rebuilt picture">
    <span class="tag">Base</span>
    <span id="grip">${icon({ line: "M9 7l-5 5 5 5M15 7l5 5-5 5" })}</span>
    <span class="tag">Rebuilt</span>
  </div>
  <div id="note" class="tag" role="status"></div>
  <div id="failure" role="alert"></div>
  <div id="spinner"></div>
  <div id="start">${icon({ solid: PLAY_PATH })}</div>
  <div id="bar">
    <input id="position" type="range" min="0" max="0" step="any" value="0" aria-label="Position">
    <button id="play">${icon({ "solid off": PLAY_PATH, "solid on": "M7 5.5h3v13H7zM14 5.5h3v13h-3z" })}</button>
    <button id="mute">${
  icon({
    solid: "M4 10h3l4-4v12l-4-4H4z",
    "line off": "M15 9a4 4 0 0 1 0 6M17.5 6a8 8 0 0 1 0 12",
    "line on": "M16 9.5l5 5M21 9.5l-5 5",
  })
}</button>
    <input id="volume" type="range" min="0" max="1" step="0.05" aria-label="Volume">
    <span id="clock"></span>
    <button id="compare">${icon({ line: "M12 3v18M8 6H4v12h4", solid: "M16 6h4v12h-4z" })}</button>
    <button id="fullscreen">${
  icon({ "line off": "M4 9V4h5M15 4h5v5M20 15v5h-5M9 20H4v-5", "line on": "M9 4v5H4M20 9h-5V4M15 20v-5h5M4 15h5v5" })
}</button>
  </div>
</div>`;

export class View {
  #root;
  #sizing = new CSSStyleSheet();

  /** @param {ShadowRoot} root */
  constructor(root) {
    const style = new CSSStyleSheet();
    style.replaceSync(STYLE);
    root.adoptedStyleSheets = [style, this.#sizing];
    root.innerHTML = MARKUP;
    this.#root = root;
    this.player = this.part("#player");
    this.video = /** @type {HTMLVideoElement} */ (this.part("video"));
    this.canvas = /** @type {HTMLCanvasElement} */ (this.part("canvas"));
    this.video.addEventListener("error", () => this.#showFailure());
    this.video.addEventListener("loadstart", () => this.#showFailure());
  }

  /** @param {string} selector */
  part(selector) {
    return /** @type {HTMLElement} */ (this.#root.querySelector(selector));
  }

  /**
   * Gives the element its natural size, which the page's own style overrides.
   * @param {number} width
   * @param {number} height
   */
  setSize(width, height) {
    if (width && height) this.#sizing.replaceSync(`:host { --video-width: ${width}; --video-height: ${height}; }`);
  }

  /** @param {Reason | undefined} reason Why the base is shown; undefined if the rebuilt picture is. */
  setReason(reason) {
    if (this.player.dataset.reason === (reason ?? "none")) return;
    this.player.dataset.reason = reason ?? "none";
    this.part("#note").textContent = reason ? `Base video: ${REASONS[reason]}` : "Rebuilt picture";
  }

  #showFailure() {
    const { error } = this.video;
    const cause = error?.code === MediaError.MEDIA_ERR_NETWORK
      ? "The download failed."
      : "The file is missing or damaged, or this browser does not know its format.";
    this.player.classList.toggle("failed", error !== null);
    this.part("#failure").textContent = error ? `This video cannot be played. ${cause}` : "";
  }
}
