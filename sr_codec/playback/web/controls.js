// Makes the buttons, sliders and keys of the element's own controls work.

/** @import { View } from "./view.js" */

/** @typedef {HTMLElement & {play(): Promise<void>}} Host */

const IDLE_MILLISECONDS = 2500;
const SEEK_STEP_SECONDS = 5;
const VOLUME_STEP = 0.1;
const DIVIDER_STEP_PERCENT = 5;

/**
 * @param {Host} host
 * @param {View} view
 */
export function attachControls(host, view) {
  const commands = commandsOf(host, view);
  const refresh = () => showState(host, view);
  for (const type of ["play", "pause", "timeupdate", "durationchange", "progress", "volumechange", "emptied"]) {
    view.video.addEventListener(type, refresh);
  }
  for (const type of ["seeking", "seeked", "waiting", "playing", "canplay"]) view.video.addEventListener(type, refresh);
  host.addEventListener("fullscreenchange", refresh);
  for (const [name, command] of Object.entries(commands)) view.part(`#${name}`).addEventListener("click", command);
  attachSurface(view, commands);
  attachSliders(view);
  attachDivider(view);
  attachKeys(host, view, commands);
  refresh();
}

/**
 * What each button does, by its ID.
 * @param {Host} host
 * @param {View} view
 */
function commandsOf(host, view) {
  const { video, player } = view;
  return {
    play() {
      if (video.paused) host.play().catch(() => {}); // a pause overtook it, or the view shows the failure
      else video.pause();
    },
    mute() {
      video.muted = !video.muted;
    },
    compare() {
      player.classList.toggle("comparing");
      showState(host, view);
    },
    fullscreen() {
      if (host.matches(":fullscreen")) document.exitFullscreen();
      else if (document.fullscreenEnabled) host.requestFullscreen();
      else player.classList.toggle("filling"); // an iPhone gives its full screen only to a bare video element
      showState(host, view);
    },
  };
}

/**
 * The controls fade while the video plays untouched. A finger's first tap only brings them back.
 * @param {View} view
 * @param {ReturnType<typeof commandsOf>} commands
 */
function attachSurface(view, commands) {
  const { player, video } = view;
  const surface = view.part("#surface");
  let timer = 0;
  let tapWakes = false;
  const wake = () => {
    player.classList.add("awake");
    clearTimeout(timer);
    timer = setTimeout(() => player.classList.remove("awake"), IDLE_MILLISECONDS);
  };
  surface.addEventListener("pointerdown", ({ pointerType }) => {
    tapWakes = pointerType === "touch" && !video.paused && !player.classList.contains("awake");
  });
  for (const type of ["pointerdown", "pointermove", "keydown"]) player.addEventListener(type, wake);
  surface.addEventListener("click", () => tapWakes || commands.play());
  surface.addEventListener("dblclick", commands.fullscreen);
}

/** @param {View} view */
function attachSliders(view) {
  const [position, volume] = [slider(view, "#position"), slider(view, "#volume")];
  position.addEventListener("input", () => view.video.currentTime = position.valueAsNumber);
  volume.addEventListener("input", () => setVolume(view.video, volume.valueAsNumber));
}

/** @param {View} view */
function attachDivider(view) {
  const divider = view.part("#divider");
  const moveTo = (/** @type {number} */ percent) => {
    divider.ariaValueNow = clamp(percent, 0, 100).toFixed(1);
    view.player.style.setProperty("--divider", `${divider.ariaValueNow}%`);
  };
  divider.addEventListener("pointerdown", ({ pointerId }) => divider.setPointerCapture(pointerId));
  divider.addEventListener("pointermove", ({ pointerId, clientX }) => {
    const { left, width } = view.player.getBoundingClientRect();
    if (divider.hasPointerCapture(pointerId)) moveTo(100 * (clientX - left) / width);
  });
  divider.addEventListener("keydown", (event) => {
    const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!direction) return;
    moveTo(Number(divider.ariaValueNow) + direction * DIVIDER_STEP_PERCENT);
    event.preventDefault();
  });
  moveTo(50);
}

/**
 * @param {Host} host
 * @param {View} view
 * @param {ReturnType<typeof commandsOf>} commands
 */
function attachKeys(host, view, commands) {
  const { video } = view;
  const seekTo = (/** @type {number} */ time) => video.currentTime = clamp(time, 0, video.duration || 0);
  /** @type {Record<string, () => unknown>} */
  const actions = {
    " ": commands.play,
    k: commands.play,
    m: commands.mute,
    c: commands.compare,
    f: commands.fullscreen,
    arrowleft: () => seekTo(video.currentTime - SEEK_STEP_SECONDS),
    arrowright: () => seekTo(video.currentTime + SEEK_STEP_SECONDS),
    arrowup: () => setVolume(video, video.volume + VOLUME_STEP),
    arrowdown: () => setVolume(video, video.volume - VOLUME_STEP),
    home: () => seekTo(0),
    end: () => seekTo(Infinity),
  };
  host.addEventListener("keydown", (event) => {
    const action = actions[event.key.toLowerCase()];
    const [target] = event.composedPath();
    const isForTarget = event.key === " " ? target instanceof HTMLButtonElement : isVolumeKey(view, target, event.key);
    const isModified = event.ctrlKey || event.metaKey || event.altKey;
    if (!action || isForTarget || isModified || event.defaultPrevented || !host.hasAttribute("controls")) return;
    event.preventDefault();
    action();
  });
}

/**
 * @param {View} view
 * @param {EventTarget} target
 * @param {string} key
 */
function isVolumeKey(view, target, key) {
  return target === view.part("#volume") && key.length > 1; // the slider itself takes the arrows, Home and End
}

/**
 * @param {Host} host
 * @param {View} view
 */
function showState(host, view) {
  const { video, player } = view;
  const isComparing = player.classList.contains("comparing");
  const isFull = host.matches(":fullscreen") || player.classList.contains("filling");
  player.classList.toggle("paused", video.paused);
  player.classList.toggle("unplayed", video.paused && video.currentTime === 0 && !video.played.length);
  player.classList.toggle("waiting", video.seeking || (!video.paused && video.readyState < video.HAVE_FUTURE_DATA));
  showButton(view.part("#play"), !video.paused, video.paused ? "Play (k)" : "Pause (k)");
  showButton(view.part("#mute"), video.muted, video.muted ? "Turn sound on (m)" : "Turn sound off (m)");
  showButton(view.part("#compare"), isComparing, isComparing ? "Stop comparing (c)" : "Compare with the base (c)");
  showButton(view.part("#fullscreen"), isFull, isFull ? "Leave full screen (f)" : "Full screen (f)");

  const duration = Number.isFinite(video.duration) ? video.duration : 0;
  const position = slider(view, "#position");
  const { buffered } = video;
  showSlider(position, video.currentTime, duration, buffered.length ? buffered.end(buffered.length - 1) : 0);
  showSlider(slider(view, "#volume"), video.muted ? 0 : video.volume, 1, 0);
  position.ariaValueText = view.part("#clock").textContent = `${clockText(video.currentTime)} / ${clockText(duration)}`;
}

/**
 * @param {HTMLElement} button
 * @param {boolean} isOn
 * @param {string} label
 */
function showButton(button, isOn, label) {
  button.classList.toggle("active", isOn);
  button.title = button.ariaLabel = label;
}

/**
 * @param {HTMLInputElement} input
 * @param {number} value
 * @param {number} max
 * @param {number} loaded
 */
function showSlider(input, value, max, loaded) {
  input.max = String(max);
  input.valueAsNumber = value;
  input.style.setProperty("--value", `${max && 100 * value / max}%`);
  input.style.setProperty("--loaded", `${max && 100 * loaded / max}%`);
}

/**
 * @param {View} view
 * @param {string} selector
 */
function slider(view, selector) {
  return /** @type {HTMLInputElement} */ (view.part(selector));
}

/**
 * @param {HTMLMediaElement} video
 * @param {number} volume
 */
function setVolume(video, volume) {
  video.volume = clamp(volume, 0, 1);
  video.muted = false;
}

/**
 * Such as 0:07 or 1:02:03.
 * @param {number} seconds
 */
function clockText(seconds) {
  const [hours, minutes, rest] = [seconds / 3600, seconds / 60 % 60, seconds % 60].map(Math.floor);
  const twoDigits = (/** @type {number} */ value) => String(value).padStart(2, "0");
  return `${hours ? `${hours}:${twoDigits(minutes)}` : minutes}:${twoDigits(rest)}`;
}

/**
 * @param {number} value
 * @param {number} low
 * @param {number} high
 */
function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}
