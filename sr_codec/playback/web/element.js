// The <sr-video> element. Its public members are promised, and listed in docs/browser.md.

import { BasePlayer } from "./base_player.js";
import { attachControls } from "./controls.js";
import { openVideo } from "./opening.js";
import { Presenter } from "./presenter.js";
import { displaySize } from "./screen.js";
import { View } from "./view.js";
/** @import { Format } from "./library.js" */
/** @import { Reason } from "./reasons.js" */

// deno-fmt-ignore
const MEDIA_EVENTS = [
  "loadstart", "progress", "durationchange", "loadedmetadata", "loadeddata", "canplay", "canplaythrough", "play",
  "playing", "waiting", "timeupdate", "seeking", "seeked", "pause", "ended", "ratechange", "volumechange", "resize",
  "emptied", "error",
];
const READ_ONLY_PROPERTIES = ["duration", "paused", "ended", "seeking", "readyState", "buffered", "error"];
const WRITABLE_PROPERTIES = ["currentTime", "volume", "muted", "playbackRate"];
const FLAG_ATTRIBUTES = ["controls", "autoplay", "loop"];
const PASSED_FLAGS = ["autoplay", "loop", "muted"]; // the attributes that the inner video element acts on
const TEXT_ATTRIBUTES = ["poster", "preload"];
const LIBRARY_WAIT_MILLISECONDS = 3000;

/** Workers run this same script, and the library lies beside it. Only while it first runs is it the current one. */
function ownAddress() {
  const script = document.currentScript ?? document.querySelector('script[src*="sr-video"]');
  return new URL(script?.getAttribute("src") ?? "sr-video.js", document.baseURI);
}

export function defineElement() {
  const script = ownAddress();

  class SrVideoElement extends HTMLElement {
    static observedAttributes = ["src", ...PASSED_FLAGS, ...TEXT_ATTRIBUTES];

    #view = new View(this.attachShadow({ mode: "open" }));
    #video = this.#view.video;
    /** @type {{closing: AbortController, base: BasePlayer} | undefined} */
    #loaded;
    /** @type {{width: number, height: number} | undefined} Of the rebuilt frames. */
    #size;
    /** @type {"rebuilt" | "base"} */
    #showing = "base";

    static {
      for (const name of [...READ_ONLY_PROPERTIES, ...WRITABLE_PROPERTIES]) {
        /** @type {PropertyDescriptor & ThisType<SrVideoElement>} */
        const passedOn = {
          get() {
            return Reflect.get(this.#video, name);
          },
          set(value) {
            Reflect.set(this.#video, name, value);
          },
        };
        if (READ_ONLY_PROPERTIES.includes(name)) delete passedOn.set;
        Object.defineProperty(this.prototype, name, passedOn);
      }
      for (const name of FLAG_ATTRIBUTES) {
        Object.defineProperty(this.prototype, name, {
          get() {
            return this.hasAttribute(name);
          },
          set(value) {
            this.toggleAttribute(name, Boolean(value));
          },
        });
      }
      for (const name of TEXT_ATTRIBUTES) {
        Object.defineProperty(this.prototype, name, {
          get() {
            return this.getAttribute(name) ?? "";
          },
          set(value) {
            this.setAttribute(name, value);
          },
        });
      }
    }

    constructor() {
      super();
      for (const type of MEDIA_EVENTS) this.#video.addEventListener(type, () => this.dispatchEvent(new Event(type)));
      this.#video.addEventListener("resize", () => this.#view.setSize(this.videoWidth, this.videoHeight));
      this.#view.setReason("idle");
      attachControls(this, this.#view);
    }

    get src() {
      const given = this.getAttribute("src") ?? "";
      try {
        return given && new URL(given, document.baseURI).href;
      } catch {
        return given; // loading it ends in an error event
      }
    }

    set src(value) {
      this.setAttribute("src", value);
    }

    get showing() {
      return this.#showing;
    }

    get videoWidth() {
      return this.#size?.width ?? this.#video.videoWidth;
    }

    get videoHeight() {
      return this.#size?.height ?? this.#video.videoHeight;
    }

    play() {
      if (!this.#loaded) this.load();
      return (this.#loaded?.base ?? this.#video).play();
    }

    pause() {
      this.#video.pause();
    }

    load() {
      this.#unload();
      if (!this.src) return;
      this.#report("loading");
      const closing = new AbortController();
      this.#loaded = { closing, base: new BasePlayer(this.#video, this.src, closing.signal) };
      this.#open(this.#loaded.base, closing.signal);
    }

    connectedCallback() {
      this.#adoptEarlyProperties();
      this.#loadIfWanted();
    }

    /** An element that is only moved within the page is back before this looks, and plays on. */
    disconnectedCallback() {
      queueMicrotask(() => this.isConnected || this.#unload());
    }

    /**
     * @param {string} name
     * @param {string | null} before
     * @param {string | null} value
     */
    attributeChangedCallback(name, before, value) {
      if (name === "src" && before !== null) this.#unload();
      if (name === "poster") this.#video.poster = value ?? "";
      if (PASSED_FLAGS.includes(name)) Reflect.set(this.#video, name, value !== null);
      this.#loadIfWanted();
    }

    #loadIfWanted() {
      const waitsForPlay = this.getAttribute("preload") === "none" && !this.hasAttribute("autoplay");
      if (this.isConnected && !this.#loaded && !waitsForPlay) this.load();
    }

    /** A property that was set before this script ran would hide the element's own. */
    #adoptEarlyProperties() {
      const names = [...TEXT_ATTRIBUTES, "src", ...FLAG_ATTRIBUTES, ...WRITABLE_PROPERTIES];
      for (const name of names.filter((name) => Object.hasOwn(this, name))) {
        const value = Reflect.get(this, name);
        Reflect.deleteProperty(this, name);
        Reflect.set(this, name, value);
      }
    }

    /**
     * The base waits a while for the library to read the first message, so that "loadedmetadata" finds the full size.
     * @param {BasePlayer} base
     * @param {AbortSignal} signal
     */
    async #open(base, signal) {
      const opening = openVideo(this.src, script, signal);
      const movie = await opening.movie;
      /** @type {Promise<Reason>} */
      const impatience = new Promise((resolve) => setTimeout(resolve, LIBRARY_WAIT_MILLISECONDS, "awaitingLibrary"));
      const early = await Promise.race([opening.rebuilding, impatience]);
      if (signal.aborted) return;
      base.start(movie, typeof early === "string" ? undefined : early.format);
      if (typeof early === "string") this.#report(early);

      const rebuilding = await opening.rebuilding;
      if (signal.aborted) return;
      if (typeof rebuilding === "string") return this.#report(rebuilding);
      this.#size = rebuilding.format && displaySize(rebuilding.format);
      if (this.#video.videoWidth) this.#video.dispatchEvent(new Event("resize"));
      new Presenter(this.#view, rebuilding.stream, rebuilding.workers, (shown) => this.#report(shown), signal);
    }

    #unload() {
      this.#loaded?.closing.abort();
      this.#loaded = undefined;
      this.#size = undefined;
      this.#report("idle");
    }

    /** @param {Format | Reason} shown */
    #report(shown) {
      const isBase = typeof shown === "string";
      const size = isBase ? undefined : displaySize(shown);
      if (size && (size.width !== this.videoWidth || size.height !== this.videoHeight)) {
        this.#size = size;
        this.#video.dispatchEvent(new Event("resize"));
      }
      this.#view.setReason(isBase ? shown : undefined);
      if (isBase === (this.#showing === "base")) return;
      this.#showing = isBase ? "base" : "rebuilt";
      this.dispatchEvent(new Event("showingchange"));
    }
  }

  if (!customElements.get("sr-video")) customElements.define("sr-video", SrVideoElement);
}
