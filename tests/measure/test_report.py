import csv
import html
import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from sr_codec.errors import InputError
from sr_codec.measure.deltas import clip_deltas
from sr_codec.measure.report import render_report
from sr_codec.measure.results import load_results
from sr_codec.measure.spreadsheet import as_csv

KEPT = Path(__file__).parents[2] / "streams" / "sweep" / "results.json"
CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
NAME = "<img src=x onerror=\"document.title='run'\"></script> & 'é'.mp4"

PROBE = """<script>
const errors = [];
addEventListener("error", event => errors.push(event.message ?? "a resource failed"), true);
addEventListener("securitypolicyviolation", event => errors.push(event.blockedURI));
addEventListener("load", () => {
  const all = selector => [...document.querySelectorAll(selector)];
  const shown = selector => all(selector).filter(node => node.checkVisibility());
  const view = () => ({
    axis: shown(".curves .title")[1].textContent,
    curves: shown(".curves polyline").filter(line => line.getBBox().width > 10).length,
    table: shown(".deltas").map(table => table.textContent),
  });
  const found = {errors, title: document.title, heading: all("h1")[0].textContent, first: view()};
  all("nav input").at(-1).click();
  found.last = view();
  const divider = all(".slider input")[0];
  divider.value = 20;
  divider.dispatchEvent(new Event("input"));
  found.clip = getComputedStyle(all(".before")[0]).clipPath;
  found.sources = [shown(".source").length];
  all(".crop [type=checkbox]")[0].click();
  found.sources.push(shown(".source").length);
  found.images = all("img").map(image => image.naturalWidth);
  found.blocks = shown(".map .block").length;
  found.types = all(".example .type").map(letter => letter.textContent).join("");
  found.overflow = document.documentElement.scrollWidth > innerWidth;
  document.body.textContent = JSON.stringify(found);
});
</script>"""


def test_results_of_version_1_still_open():
    results = load_results(KEPT)
    (clip,) = results["clips"]
    assert results["version"] == 1
    assert clip_deltas(clip["points"], results["systems"]) == clip["deltas"]
    assert len(as_csv(results).splitlines()) == 1 + len(clip["points"])
    rates = [mean["bd_rate_percent"] for mean in results["summary"] if mean["system"] == results["systems"][0]["name"]]
    assert f"{next(filter(None, rates)):+.1f}%" in render_report(results)


def test_results_without_worst_regions_open_whole_and_none_are_made_up():
    results = load_results(KEPT)
    assert results == json.loads(KEPT.read_bytes())
    assert {row["worst_regions_psnr_db"] for row in csv.DictReader(as_csv(results).splitlines())} == {""}
    page = render_report(results)
    assert "worst_regions_psnr_db" not in page and "Its worst frame" not in page
    per_frame = results["clips"][0]["examples"][0]["system_point"]["metrics"]["psnr_y"]["per_frame"]
    assert f"the worst frame is {per_frame.index(min(per_frame))}, at {min(per_frame):.2f} dB" in page


@pytest.mark.parametrize(
    ("text", "cause"),
    [('{"version": 2}', "upgrade"), ('{"version": 1}', "not the results"), ("[]", "not the results"), ("{", "JSON")],
)
def test_other_files_are_refused(tmp_path, text, cause):
    (tmp_path / "results.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_results(tmp_path / "results.json")


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_the_page_works_in_a_browser(tmp_path):
    results = load_results(KEPT)
    (clip,) = results["clips"]
    clip["name"] = NAME
    results["failures"].append({"clip": NAME, "task": "reading", "error": NAME})
    page = tmp_path / "report.html"
    page.write_text(render_report(results).replace("</head>", f"{PROBE}</head>"), "utf-8")
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--dump-dom"]
    command = [CHROMIUM, *flags, f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=300).stdout
    found = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.DOTALL)[1]))

    (example,) = clip["examples"]
    assert found["errors"] == []
    assert found["title"].endswith(NAME) and found["heading"].endswith(NAME)
    assert (found["first"]["axis"], found["last"]["axis"]) == ("Luma PSNR (dB)", "VMAF-NEG")
    assert found["first"]["curves"] == found["last"]["curves"] == len(results["systems"])
    assert len(found["first"]["table"]) == 1 and found["first"]["table"] != found["last"]["table"]
    assert "80%" in found["clip"]
    assert found["sources"] == [0, 1]
    assert found["images"] == [crop["width"] for crop in example["crops"] for _ in range(3)]
    assert found["blocks"] > 0
    assert found["types"] == example["anchor_point"]["frame_types"] + example["system_point"]["frame_types"]
    assert not found["overflow"]
