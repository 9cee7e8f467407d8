// How the element looks. It is a script so that the player stays one file.

export const STYLE = `
:host {
  --video-width: 640;
  --video-height: 360;
  display: inline-block;
  position: relative;
  width: calc(var(--video-width) * 1px);
  max-width: 100%;
  aspect-ratio: var(--video-width) / var(--video-height);
  overflow: hidden;
  background: #000;
}
:host([hidden]) { display: none; }

#player {
  --accent: #6cb8ff;
  position: absolute;
  inset: 0;
  container-type: inline-size;
  color: #fff;
  font: 500 13px/1.3 system-ui, sans-serif;
  direction: ltr;
  text-align: left;
  -webkit-user-select: none;
  user-select: none;
  -webkit-tap-highlight-color: transparent;
}
#player.filling { position: fixed; z-index: 2147483647; background: #000; }

video, canvas, #surface { position: absolute; inset: 0; width: 100%; height: 100%; object-fit: contain; }
#surface { outline: none; }
canvas { visibility: hidden; }
[data-reason="none"] canvas { visibility: inherit; }
[data-reason="none"]:not(.comparing) video { opacity: 0; }
:host([poster]) #player.unplayed:not(.comparing) canvas { visibility: hidden; }
:host([poster]) #player.unplayed:not(.comparing) video { opacity: 1; }
.comparing canvas { clip-path: inset(0 0 0 var(--divider)); }

.tag { padding: 4px 10px; border-radius: 12px; background: #000b; }

#note { position: absolute; top: 10px; left: 10px; max-width: calc(100% - 40px); pointer-events: none; }
#note::before {
  content: "";
  display: inline-block;
  width: 7px;
  height: 7px;
  margin: 0 7px 1px 0;
  border-radius: 50%;
  background: #ffb84d;
}
[data-reason="none"] #note::before { background: #5fd98a; }
[data-reason="late"] #note { animation: appear 0.2s 0.5s backwards; }
:is([data-reason="idle"], [data-reason="loading"], .comparing[data-reason="none"], .failed) #note { display: none; }
@keyframes appear { from { opacity: 0; } }

#failure { display: none; position: absolute; inset: 0; place-content: center; padding: 24px; }
.failed #failure { display: grid; background: #000c; font-size: 15px; text-align: center; }

#divider {
  display: none;
  position: absolute;
  inset: 0 auto 0 var(--divider);
  width: 44px;
  translate: -50%;
  background: linear-gradient(#fff, #fff) center / 2px 100% no-repeat;
  cursor: ew-resize;
  touch-action: none;
  outline: none;
}
.comparing[data-reason="none"] #divider { display: block; }
#divider .tag { position: absolute; top: 10px; }
#divider .tag:first-child { right: 32px; }
#divider .tag:last-child { left: 32px; }
#grip, #start, #spinner { position: absolute; top: 50%; left: 50%; translate: -50% -50%; border-radius: 50%; }
#grip { display: grid; place-items: center; width: 36px; height: 36px; background: #fff; color: #111; }

#spinner { display: none; width: 40px; height: 40px; border: 3px solid #fff4; border-top-color: #fff; }
.waiting:not(.failed) #spinner, [data-reason="loading"]:not(.failed) #spinner {
  display: block;
  pointer-events: none;
  animation: appear 0.2s 0.4s backwards, turn 1s linear infinite;
}
@keyframes turn { to { rotate: 1turn; } }

svg { width: 24px; height: 24px; stroke: currentColor; stroke-width: 2; stroke-linecap: round; stroke-linejoin: round; }
.solid { fill: currentColor; }
.line { fill: none; }
.on, .active .off { display: none; }
.active .on { display: inline; }

button {
  display: grid;
  place-items: center;
  width: 44px;
  height: 44px;
  padding: 0;
  border: 0;
  border-radius: 10px;
  background: none;
  color: inherit;
  cursor: pointer;
}
@media (hover: hover) { button:hover { background: #fff2; } }
button:focus-visible, input:focus-visible, #divider:focus-visible #grip { outline: 2px solid var(--accent); }
#compare.active { color: var(--accent); }
#start { display: none; place-items: center; width: 72px; height: 72px; background: #000a; pointer-events: none; }
#start svg { width: 36px; height: 36px; }
:host([controls]) .unplayed:not(.comparing, .failed, [data-reason="loading"]) #start { display: grid; }

#bar {
  position: absolute;
  inset: auto 0 0;
  display: flex;
  flex-wrap: wrap;
  align-items: center;
  padding: 28px 6px 2px;
  background: linear-gradient(transparent, #0007 35%, #000c);
  pointer-events: none;
}
#bar > * { pointer-events: auto; }
#clock { flex: 1; padding: 0 10px; font-variant-numeric: tabular-nums; white-space: nowrap; }
#bar, #note { transition: opacity 0.25s; }
#player:not(.paused, .awake) :is(#bar:not(:has(:focus-visible)), [data-reason="none"] #note) { opacity: 0; }
#player:not(.paused, .awake) #bar:not(:has(:focus-visible)) > * { pointer-events: none; }
#player:not(.paused, .awake) #surface { cursor: none; }
:host(:not([controls])) :is(#bar, #surface, [data-reason="none"] #note), .failed #bar { display: none; }

input {
  appearance: none;
  height: 24px;
  margin: 0;
  border-radius: 2px;
  background: linear-gradient(to right, var(--fill) var(--value), #fff8 0 var(--loaded), #fff4 0) center / 100% 4px
    no-repeat;
  cursor: pointer;
}
input::-webkit-slider-thumb { appearance: none; width: 14px; height: 14px; border-radius: 50%; background: #fff; }
input::-moz-range-thumb { width: 14px; height: 14px; border: 0; border-radius: 50%; background: #fff; }
#position { --fill: var(--accent); width: calc(100% - 20px); margin: 0 10px -6px; }
#volume { --fill: #fff; width: 80px; margin-right: 6px; }
@container (max-width: 480px) { #volume { display: none; } }
@container (max-width: 290px) { #clock { width: 0; padding: 0; visibility: hidden; } }
`;
