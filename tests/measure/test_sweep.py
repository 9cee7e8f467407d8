import csv
import itertools
import json
import shutil
import tracemalloc
from fractions import Fraction

import av
import clips
import numpy as np
import pytest

import sr_codec
from sr_codec.cli import main
from sr_codec.errors import Error, InputError, OutputError, SettingsError
from sr_codec.executor import Outcome, versions
from sr_codec.measure import store, sweeping, systems
from sr_codec.measure.anchors import PlainSettings
from sr_codec.measure.clips import Clip, examine
from sr_codec.measure.comparison import compare
from sr_codec.measure.estimate import Forecast
from sr_codec.measure.point import PointJob, encode
from sr_codec.measure.settings import SweepSettings, System
from sr_codec.measure.sweeping import sweep


@pytest.fixture
def ran(monkeypatch):
    """Runs a sweep's jobs in this process, which is quicker, and lists the points among them."""
    points = []

    def run_here(function, jobs, **_):
        for job in jobs:
            points.extend([job] if isinstance(job, PointJob) else [])
            try:
                outcome = Outcome(job, function(job), None)
            except Error as error:
                outcome = Outcome(job, None, error)
            yield outcome

    monkeypatch.setattr(sweeping, "run_jobs", run_here)
    return points


@pytest.fixture
def clip(tmp_path):
    return clips.mixed(count=7).write_y4m(tmp_path / "mixed.y4m")


def quick(*names, **changes):
    return SweepSettings(**{"systems": names or ["full"], "crfs": [26, 34], "vmaf": False, **changes})


def test_command_writes_results_that_encode_and_compare_confirm(clip, tmp_path, capsys):
    out = tmp_path / "new" / "out"
    options = ["--systems", "classic,model1,half", "--crf", "20,28,36", "--jobs", "1"]
    assert main(["sweep", str(clip), "-o", str(out), *options]) == 0
    printed = capsys.readouterr()
    assert "9 points to measure: under a minute, as a rough guess" in printed.err
    assert "Model I (x264)" in printed.out

    (entry,) = json.loads((out / "results.json").read_text())["clips"]
    point = entry["points"][1]
    sr_codec.encode(clip, tmp_path / "own.h264", sr_codec.EncodeSettings(mode="classic", crf=28, threads=1))
    assert (out / point["stream"]).read_bytes() == (tmp_path / "own.h264").read_bytes()
    assert point["rate_kbps"] == pytest.approx((tmp_path / "own.h264").stat().st_size * 8 * 30 / 7 / 1000)
    compared = compare(clip, tmp_path / "own.h264")
    assert point["metrics"] == compared["metrics"]
    assert point["worst_regions_psnr_db"] == compared["worst_regions_psnr_db"]
    assert (point["frame_types"], point["base_width"]) == ("IBBPBBI", 64)
    assert point["encode_cpu_s"] > 0 < point["decode_cpu_s"]

    (example,) = entry["examples"]
    assert example["anchor_point"]["system"] == "model1:h264"
    assert example["anchor_point"]["rate_kbps"] == pytest.approx(example["system_point"]["rate_kbps"], rel=0.03)
    assert example["classes"] == ["MMTF", "MMTF"]

    rows = list(csv.DictReader((out / "results.csv").read_text().splitlines()))
    assert len(rows) == 9
    assert float(rows[1]["vmaf_neg_p5"]) == point["metrics"]["vmaf_neg"]["p5"]
    assert float(rows[1]["worst_regions_psnr_db"]) == point["worst_regions_psnr_db"]


def test_the_worst_regions_get_bd_rates_and_the_worst_frame_is_shown(ran, clip, tmp_path, capsys):
    out = tmp_path / "out"
    assert main(["sweep", str(clip), "-o", str(out), "--systems", "full,model1", "--crf", "24,36", "--no-vmaf"]) == 0
    results = sr_codec.load_results(out / "results.json")
    (entry,) = results["clips"]
    curves = [
        [(point["rate_kbps"], point["worst_regions_psnr_db"]) for point in entry["points"] if point["system"] == name]
        for name in ("full:h264", "model1:h264")
    ]
    mean = results["summary"][-1]
    assert (mean["system"], mean["metric"]) == ("model1:h264", "worst_regions_psnr_db")
    assert mean["bd_rate_percent"] == pytest.approx(sr_codec.bd_rate(*curves).value, abs=1e-3)
    assert mean["bd_psnr_db"] == pytest.approx(sr_codec.bd_psnr(*curves).value, abs=1e-3)
    figure = f"{mean['bd_rate_percent']:+.1f}%"
    assert figure in capsys.readouterr().out.partition("BD-rate on PSNR in the worst regions")[2]

    (example,) = entry["examples"]
    worst, per_frame = example["worst"], example["system_point"]["metrics"]["psnr_y"]["per_frame"]
    assert example["frame"] != worst["frame"] == per_frame.index(min(per_frame))
    assert worst["crop"]["system_psnr_db"] == min(per_frame)  # in so small a clip, the crop is the whole frame
    page = (out / "report.html").read_text()
    for part in figure, "Worst regions (dB)", f"Its worst frame, {worst['frame']},", worst["system_jpeg"]:
        assert part in page
    assert worst["crop"]["system_png"] in page
    assert "For the same PSNR in the worst regions" in page


@pytest.mark.parametrize(
    ("codec", "preset", "count"),
    [("h264", "fast", 9), ("mpeg4", "medium", 5), ("hevc", "slow", 3), ("av1", "fast", 5)],
)
def test_an_adaptive_point_is_the_stream_that_encode_writes(ran, tmp_path, codec, preset, count):
    source = clips.pan(48, 32, count, step=(0.1, 0)).write_y4m(tmp_path / "pan.y4m")
    settings = quick(f"adaptive-{preset}", "full", codec=codec, crfs=[36], frames=None)
    (entry,) = sweep(source, tmp_path / "out", settings)["clips"]
    point = entry["examples"][0]["system_point"]
    kept = tmp_path / "out" / point["stream"]
    own = tmp_path / f"own{kept.suffix}"
    sr_codec.encode(source, own, sr_codec.EncodeSettings(codec=codec, preset=preset, crf=36, threads=1))
    assert kept.read_bytes() == own.read_bytes()
    with av.open(str(own)) as plain:
        assert point["frame_types"].count("D") == count - sum(1 for _ in plain.decode(video=0))


def test_a_long_clip_gets_the_scale_that_encode_settles_on(tmp_path):
    soft, sharp = clips.pan(count=3, detail=0.02), clips.pan(count=6, detail=0.45)
    source = clips.Clip(soft.format, soft.frames + sharp.frames).write_y4m(tmp_path / "two.y4m")
    settings = sr_codec.EncodeSettings(preset="fast", crf=24, keyint=3, threads=1)
    sr_codec.encode(source, tmp_path / "own.h264", settings)
    packets = encode(examine(Clip(source)), settings)
    assert b"".join(packet.data for packet in packets) == (tmp_path / "own.h264").read_bytes()


def test_the_full_size_anchor_is_a_plain_x264_encode_with_its_scene_cuts(ran, tmp_path):
    source = clips.cut(count=40)
    results = sweep(source.write_y4m(tmp_path / "cut.y4m"), tmp_path / "out", quick(crfs=[30]))
    encoder = av.CodecContext.create("libx264", "w")
    encoder.width, encoder.height, encoder.pix_fmt = 96, 64, "yuv420p"
    encoder.time_base, encoder.framerate, encoder.sample_aspect_ratio = Fraction(1, 30), 30, Fraction(0)
    encoder.gop_size, encoder.thread_count, encoder.options = 250, 1, {"crf": "30", "tune": "psnr"}
    encoder.options["x264-params"] = "cpu-independent=1"  # or the bytes vary from run to run
    packets = []
    for index, frame in enumerate(source.frames):
        picture = av.VideoFrame.from_ndarray(np.concatenate(frame.planes, None).reshape(-1, 96), "yuv420p")
        picture.pts = index
        packets += encoder.encode(picture)
    packets += encoder.encode(None)
    (point,) = results["clips"][0]["points"]
    assert point["frame_types"][20] == "I"
    assert (tmp_path / "out" / point["stream"]).read_bytes().endswith(b"".join(map(bytes, packets[1:])))


def test_points_are_kept_by_content_settings_and_versions(ran, clip, tmp_path, monkeypatch):
    out = tmp_path / "out"

    def measured(source, settings):
        ran.clear()
        sweep(source, out, settings)
        return len(ran)

    assert measured(clip, quick()) == 2
    assert measured(shutil.copy(clip, tmp_path / "renamed.y4m"), quick()) == 0
    assert measured(clip, quick(crfs=[26, 30, 34])) == 1
    (out / ran[0].stream_name).write_bytes(b"cut")
    assert measured(clip, quick(crfs=[26, 30, 34])) == 1
    assert measured(clip, quick(skip=1)) == 2
    assert measured(clips.mixed(count=7, seed=1).write_y4m(clip), quick()) == 2
    monkeypatch.setitem(versions(), "av", "99")
    assert measured(clip, quick()) == 2


def test_an_interrupted_sweep_resumes(ran, clip, tmp_path):
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(clip, tmp_path / "out", quick(), progress=interrupt)
    assert not (tmp_path / "out" / "results.json").exists()
    assert len(sweep(clip, tmp_path / "out", quick())["clips"][0]["points"]) == 2
    assert [job.coded_with.crf for job in ran] == [26, 34]


def test_failures_are_reported_and_the_rest_goes_on(ran, tmp_path, capsys):
    deep = clips.pan(count=3, bit_depth=10).write_y4m(tmp_path / "deep.y4m")
    arguments = [str(deep), str(tmp_path / "absent.mp4"), "--systems", "full,full:mpeg4", "--crf", "20,30"]
    assert main(["sweep", *arguments, "-o", str(tmp_path / "out")]) == 1
    results = json.loads((tmp_path / "out" / "results.json").read_text())
    assert [(f["clip"], f["task"]) for f in results["failures"]] == [
        ("absent.mp4", "reading"),
        ("deep.y4m", "full:mpeg4"),
    ]
    assert 35 < results["clips"][0]["points"][0]["metrics"]["psnr_y"]["mean"] < 55
    printed = capsys.readouterr()
    assert "use h264" in printed.err
    assert "not defined" in printed.out


@pytest.mark.parametrize(("width", "height", "count"), [(2, 2, 1), (17, 9, 2), (67, 35, 3)])
def test_odd_and_tiny_clips_on_every_codec(ran, tmp_path, width, height, count):
    source = clips.pan(width, height, count, detail=0.05).write_y4m(tmp_path / "odd.y4m")
    names = "classic", "full", "half", "full:mpeg4", "full:hevc", "full:av1"
    results = sweep(source, tmp_path / "out", quick(*names, crfs=[16]))
    assert results["failures"] == []
    assert [point["metrics"]["psnr_y"]["mean"] > 28 for point in results["clips"][0]["points"]] == [True] * 6


def test_a_black_clip_has_no_bd_rate(ran, tmp_path):
    black = clips.from_pictures([[np.full((48, 64), 16 / 255), *[np.full((24, 32), 128 / 255)] * 2]] * 3)
    results = sweep(black.write_y4m(tmp_path / "black.y4m"), tmp_path / "out", quick("classic", "ladder", crfs=[4, 8]))
    assert {mean["bd_rate_percent"] for mean in results["summary"]} == {None}
    assert "not defined" in (tmp_path / "out" / "report.html").read_text()


def test_folders_odd_names_and_ranges(ran, clip, tmp_path, caplog):
    folder = tmp_path / "clips"
    folder.mkdir()
    for name in "=1+1 %d [é].y4m", "mixed.y4m":
        shutil.copy(clip, folder / name)
    (folder / "notes.txt").write_text("not a video")
    results = sweep([folder, Clip(clip, skip=5)], tmp_path / "out", quick(crfs=[30], frames=4))
    named = [(entry["name"], entry["frames"]) for entry in results["clips"]]
    assert named == [("=1+1 %d [é].y4m", 4), ("mixed.y4m", 4), ("mixed.y4m (2)", 2)]
    assert len(ran) == 2
    assert "notes.txt" in caplog.text
    assert (tmp_path / "out" / "results.csv").read_text("utf-8").splitlines()[1].startswith("'=1+1 %d [é].y4m,")


def test_bad_input_leaves_nothing_and_foreign_results_stay(ran, clip, tmp_path):
    out = tmp_path / "out"
    for source, cause in (tmp_path / "absent.mp4", "no such file"), (Clip(clip, skip=7), "skipping 7"), ("-", "pipe"):
        with pytest.raises(InputError, match=cause):
            sweep(source, out, quick())
    assert not out.exists()
    out.mkdir()
    (out / "results.csv").write_text("mine")
    with pytest.raises(OutputError, match="--force"):
        sweep(clip, out, quick())
    with pytest.raises(OutputError, match="not a folder"):
        sweep(clip, clip, quick())
    assert (out / "results.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ("--systems x266", "x266"),
        ("--systems classic:av1", "av1"),
        ("--crf 30,60", "60"),
        ("--crf 30 --bitrate 1M", "exclude"),
        ("--frames 0", "--frames"),
        ("--jobs 0", "jobs"),
    ],
)
def test_bad_options_are_named_before_any_work(clip, tmp_path, capsys, options, named):
    assert main(["sweep", str(clip), "-o", str(tmp_path / "out"), *options.split()]) == 2
    assert named in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_crfs_are_carried_to_each_codec_and_rung():
    def crfs(name, **settings):
        return [
            coded_with.crf
            for coded_with in systems.point_settings(System.parse(name, "h264"), SweepSettings(**settings))
        ]

    assert crfs("adaptive-slow") == crfs("full:hevc") == [28, 33, 38, 43]
    assert crfs("half") == [20, 25, 30, 35]
    assert set(crfs("half")) | set(crfs("full")) < set(crfs("ladder"))
    assert len(set(crfs("full:av1"))) == 4 and min(crfs("full:av1")) > 40
    assert crfs("adaptive:av1", codec="av1", crfs=[60, 40]) == [40, 60]
    for codec in "h264", "hevc":
        assert crfs("full:av1", codec=codec, crfs=[28, 33, 38, 43]) == crfs("full:av1", codec="av1")
    assert crfs("full:hevc", codec="av1", crfs=[40, 60]) == crfs("full:h264", codec="av1", crfs=[40, 60])
    with pytest.raises(SettingsError, match="systems"):
        SweepSettings(systems="full")


@pytest.mark.parametrize("codec", ["hevc", "av1"])
def test_a_ten_bit_sweep_on_a_newer_codec_has_anchors_of_that_codec(ran, tmp_path, codec):
    assert {f"{kind}:{codec}" for kind in ("adaptive", "full", "ladder")} < set(SweepSettings(codec=codec).systems)
    source = clips.pan(64, 64, 3, bit_depth=10).write_y4m(tmp_path / "deep.y4m")
    results = sweep(source, tmp_path / "out", quick("adaptive-fast", "full", codec=codec, crfs=[]))
    (entry,) = results["clips"]
    assert (results["failures"], entry["bit_depth"], len(entry["points"])) == ([], 10, 8)
    assert (results["summary"][0]["anchor"], results["summary"][0]["clip_count"]) == (f"full:{codec}", 1)
    point = entry["points"][0]
    stream = tmp_path / "out" / point["stream"]
    assert compare(source, stream, vmaf=False)["metrics"] == point["metrics"]
    found = sr_codec.info(stream)
    assert (found.codec, found.format.bit_depth, found.frames) == (codec, 10, 3)
    assert (found.video_bytes, found.base_width) == (point["video_bytes"], point["base_width"])


def test_the_forecast_follows_the_pace_of_finished_points(clip, tmp_path):
    footage, kept = examine(Clip(clip)), store.Store(tmp_path)
    jobs = [PointJob(footage, PlainSettings("h264", crf), False, kept) for crf in range(8)]
    forecast = Forecast(jobs, clock=itertools.count(step=600).__next__)
    assert forecast.guess(None) == "under a minute of work for one core, as a rough guess"
    lines = [forecast.revised(job.key) for job in jobs]
    assert list(filter(None, lines)) == [f"about {left} minutes left, at the pace so far" for left in (70, 50, 30)]


def test_memory_of_a_point_does_not_grow_with_the_clip(tmp_path):
    still = clips.still(256, 192, 48).write_y4m(tmp_path / "still.y4m")
    (tmp_path / store.FOLDER).mkdir()

    def peak(count):
        job = PointJob(
            examine(Clip(still, frames=count)), PlainSettings("mpeg4", 40, scale=2), False, store.Store(tmp_path)
        )
        tracemalloc.start()
        job.run()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    short = peak(8)
    assert peak(48) < short + 3 * 256 * 192
