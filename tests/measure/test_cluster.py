import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import clips
import pytest

import sr_codec
from sr_codec.executor import versions
from sr_codec.measure.settings import SweepSettings
from sr_codec.measure.sweeping import sweep

distributed = pytest.importorskip("distributed", reason="needs the cluster extra")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path):
    """The address of a `dask scheduler`, and a function that adds a `dask worker` and returns its process."""
    contact = tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK, "--scheduler-file", contact]
            process = stack.enter_context(subprocess.Popen(command))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        while not (contact.exists() and contact.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.1)
        address = json.loads(contact.read_text())["address"]
        yield address, lambda: start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path)


def without_times(value):
    if isinstance(value, dict):
        return {key: without_times(item) for key, item in value.items() if not key.endswith("_cpu_s")}
    return [without_times(item) for item in value] if isinstance(value, list) else value


def test_a_cluster_that_loses_a_worker_gives_the_local_results(cluster, tmp_path):
    address, add_worker = cluster
    workers = [add_worker(), add_worker()]
    with distributed.Client(address) as client:
        client.wait_for_workers(2, timeout=300)
    clip = clips.mixed(count=7).write_y4m(tmp_path / "clip.y4m")
    settings = SweepSettings(systems=["classic", "full", "half"], crfs=[22, 26, 30, 34], vmaf=False)
    remote = sweep(clip, tmp_path / "remote", settings, scheduler=address, progress=lambda *_: workers[0].kill())
    assert workers[0].poll() is not None
    assert remote["failures"] == []
    assert without_times(remote) == without_times(sweep(clip, tmp_path / "local", settings, jobs=1))


def test_an_encode_that_loses_its_worker_within_a_chunk_gives_the_local_stream(cluster, tmp_path):
    address, add_worker = cluster
    clip = clips.pan(count=16).write_y4m(tmp_path / "clip.y4m")
    settings = sr_codec.EncodeSettings(preset="fast", keyint=4, threads=1)
    chunks, first = tmp_path / ".remote.h264.chunks", add_worker()
    with ThreadPoolExecutor(1) as thread:
        remote = thread.submit(sr_codec.encode, clip, tmp_path / "remote.h264", settings, scheduler=address)
        while not any(chunks.glob(".*.part*")):
            assert not remote.done(), remote.exception()
            time.sleep(0.002)
        first.kill()
        first.wait()
        assert not remote.done()
        add_worker()
    assert remote.result() == sr_codec.encode(clip, tmp_path / "local.h264", settings, jobs=2)
    assert (tmp_path / "remote.h264").read_bytes() == (tmp_path / "local.h264").read_bytes()
    assert not chunks.exists()


def test_a_worker_with_other_versions_refuses_encodes_and_sweeps(cluster, tmp_path, monkeypatch):
    address, add_worker = cluster
    add_worker()
    folder = tmp_path / "videos"
    folder.mkdir()
    clip = clips.pan(count=2).write_y4m(folder / "clip.y4m")
    refusal = f"a worker has av {versions()['av']}, not 99"
    monkeypatch.setitem(versions(), "av", "99")
    with pytest.raises(sr_codec.Error, match=refusal):
        sr_codec.encode(clip, folder / "out.h264", sr_codec.EncodeSettings(mode="classic"), scheduler=address)
    with pytest.raises(sr_codec.Error, match=refusal):
        sweep(clip, folder / "results", scheduler=address)
    assert list(folder.iterdir()) == [clip]
