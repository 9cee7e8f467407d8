import logging
import os
import subprocess
import sys
import time

import pytest

from sr_codec.errors import InputError, SettingsError
from sr_codec.executor import run_jobs, versions


def act(job):
    if job == "refuse":
        raise InputError("no such clip")
    if job == "crash":
        os._exit(7)
    if job == "hang":
        time.sleep(3600)
    os.write(1, b"chatter from a codec\n")
    logging.getLogger("sr_codec.media").warning("converted")
    return 12 // job


def test_a_job_that_raises_or_crashes_fails_alone(caplog):
    outcomes = {o.job: o for o in run_jobs(act, [1, "crash", "refuse", 0, 2, 3], processes=2)}
    assert [outcomes[job].value() for job in (1, 2, 3)] == [12, 6, 4]
    assert "died with status 7" in str(outcomes["crash"].error)
    assert "ZeroDivisionError" in str(outcomes[0].error)
    with pytest.raises(InputError, match="no such clip"):
        outcomes["refuse"].value()
    assert caplog.messages == ["converted"]


def test_closing_abandons_running_jobs():
    outcomes = run_jobs(act, [1, "hang", "hang"], processes=1)
    assert next(outcomes).result == 12
    outcomes.close()


def announce_and_hang(_):
    os.write(2, b"working\n")
    time.sleep(3600)


def test_workers_end_when_their_parent_is_killed():
    program = (
        f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import announce_and_hang, run_jobs;"
        "list(run_jobs(announce_and_hang, [0]))"
    )
    with subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.PIPE) as parent:
        assert parent.stderr.readline() == b"working\n"
        parent.kill()
        parent.communicate(timeout=120)  # the pipe closes only when the worker is gone too


class Unreadable:
    def __reduce__(self):
        return int, ("a class of another release",)


def test_a_worker_with_other_versions_says_so_before_it_reads_the_job(monkeypatch):
    installed = versions()["sr-codec"]
    monkeypatch.setitem(versions(), "sr-codec", "99")
    (outcome,) = run_jobs(act, [Unreadable()])
    assert f"a worker has sr-codec {installed}, not 99" in str(outcome.error)


def test_the_callers_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("from sr_codec.executor import run_jobs\nprint([o.value() for o in run_jobs(abs, [-3])])")
    finished = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert (finished.stdout, finished.stderr) == ("[3]\n", "")


def test_no_processes_is_refused():
    with pytest.raises(SettingsError, match="1 or more"):
        list(run_jobs(act, [1], processes=0))
