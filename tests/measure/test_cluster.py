import json
import subprocess
import sys
import time
from contextlib import ExitStack

import clips
import pytest

from sr_codec.measure.settings import SweepSettings
from sr_codec.measure.sweeping import sweep

distributed = pytest.importorskip("distributed", reason="needs the cluster extra")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path):
    """The address of a `dask scheduler`, and the processes of its two `dask worker`s."""
    contact = tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK, "--scheduler-file", contact]
            process = stack.enter_context(subprocess.Popen(command))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        workers = [start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path) for _ in range(2)]
        while not (contact.exists() and contact.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.1)
        address = json.loads(contact.read_text())["address"]
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=300)
        yield address, workers


def without_times(value):
    if isinstance(value, dict):
        return {key: without_times(item) for key, item in value.items() if not key.endswith("_cpu_s")}
    return [without_times(item) for item in value] if isinstance(value, list) else value


def test_a_cluster_that_loses_a_worker_gives_the_local_results(cluster, tmp_path):
    address, workers = cluster
    clip = clips.mixed(count=7).write_y4m(tmp_path / "clip.y4m")
    settings = SweepSettings(systems=["classic", "full", "half"], crfs=[22, 26, 30, 34], vmaf=False)
    remote = sweep(clip, tmp_path / "remote", settings, scheduler=address, progress=lambda *_: workers[0].kill())
    assert workers[0].poll() is not None
    assert remote["failures"] == []
    assert without_times(remote) == without_times(sweep(clip, tmp_path / "local", settings, jobs=1))
