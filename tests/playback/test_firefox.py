"""<sr-video> in Firefox, whose decoder gives RGB pictures. No driver is needed: the page reports to its host."""

import json
import queue
import shutil
import subprocess
from urllib.parse import unquote

import pytest
from browser_pages import PATIENCE_MS, likest_frame, plain_host
from conformance_streams import STREAMS
from stock import needs_ffmpeg

from sr_codec.playback.publishing import publish

FIREFOX = shutil.which("firefox") or shutil.which("firefox-esr")
PREFERENCES = {"network.dns.disabled": True, "media.autoplay.default": 0}
BT_709 = (0.2126, 0.7152, 0.0722)  # by which Firefox shows any untagged H.264
PAGE = """<!doctype html>
<script src="sr-video.js"></script>
<sr-video src="long.mp4" muted></sr-video>
<script>
  const v = document.querySelector("sr-video");
  const report = (found) => fetch(`report?${encodeURIComponent(JSON.stringify(found))}`);
  async function until(holds) {
    while (!holds()) await new Promise((done) => setTimeout(done, 10));
  }
  async function watch() {
    await v.play();
    await until(() => v.currentTime > 0.3);
    v.pause();
    v.currentTime = 1500 / 30;
    await new Promise((done) => v.addEventListener("seeked", done));
    await until(() => v.showing === "rebuilt");
    const picture = v.shadowRoot.querySelector("canvas").toDataURL();
    const source = v.shadowRoot.querySelector("video").src;
    v.src = "v2-all-10bit.mp4";
    await until(() => v.showing === "rebuilt");
    return { picture, source, oddSize: [v.videoWidth, v.videoHeight] };
  }
  console.warn = (...words) => report({ failure: words.join(" ") });
  watch().then(report, console.warn);
</script>"""


@needs_ffmpeg
@pytest.mark.skipif(not FIREFOX, reason="needs Firefox")
def test_firefox_plays_seeks_and_rebuilds(long_site, tmp_path):
    site, profile = shutil.copytree(long_site[0].parent, tmp_path / "site"), tmp_path / "profile"
    publish(STREAMS / "v2-all-10bit.obu", site, force=True)
    (site / "watch.html").write_text(PAGE)
    profile.mkdir()
    lines = (f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in PREFERENCES.items())
    (profile / "user.js").write_text("".join(lines))
    reports = queue.Queue()

    def note(path):
        if path.startswith("/report?"):
            reports.put(json.loads(unquote(path.partition("?")[2])))

    with plain_host(site, note) as root:
        command = [FIREFOX, "--headless", "--no-remote", "--profile", profile, root + "watch.html"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as firefox:
            try:
                found = reports.get(timeout=PATIENCE_MS / 1000)
            finally:
                firefox.terminate()
    assert found.get("failure") is None
    assert found["source"].startswith("blob:")
    assert likest_frame(found["picture"], BT_709) == 1500 % 13
    assert found["oddSize"] == [45, 99]
