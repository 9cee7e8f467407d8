// The player's one script runs both in the page and in its workers.

import { defineElement } from "./element.js";
import { serveFrames } from "./worker.js";

if ("document" in globalThis) defineElement();
else serveFrames();
