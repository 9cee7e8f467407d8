"""Runs independent jobs on local processes or on a Dask cluster."""

from __future__ import annotations

import contextlib
import functools
import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import sr_codec
from sr_codec.checks import check_count
from sr_codec.errors import Error, SettingsError

Job = TypeVar("Job")
Result = TypeVar("Result")
_Reply = tuple[Any, Error | None, list[str]]  # result, error, notices

_log = logging.getLogger(__name__)
_children: dict[int, _Worker] = {}
_CONNECT_TIMEOUT_S = 10
_WORKER_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from sr_codec.executor import _serve; _serve()"


@dataclass(frozen=True)
class Outcome(Generic[Job, Result]):
    """How one job ended: with `error` None and its `result`, or with an `error`."""

    job: Job
    result: Result | None
    error: Error | None

    def value(self) -> Result:
        """The result; raises the job's error if it failed."""
        if self.error is not None:
            raise self.error
        return self.result  # type: ignore[return-value]


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def versions() -> dict[str, str]:
    """Of everything that can change what a job makes."""
    from importlib import metadata  # here, since most modules come only for `usable_cores`

    import av

    return {
        "sr-codec": sr_codec.__version__,
        "av": av.__version__,
        "ffmpeg": av.ffmpeg_version_info,
        **{name: metadata.version(name) for name in ("numpy", "scipy")},
    }


def run_jobs(
    function: Callable[[Job], Result],
    jobs: Sequence[Job],
    *,
    processes: int | None = None,
    scheduler: str | None = None,
) -> Generator[Outcome[Job, Result], None, None]:
    """Call `function` on every job, and yield the outcomes in the order in which they finish.

    Jobs run on `processes` local processes (default: one per core), or on the workers of the Dask `scheduler`.
    `function` must be importable by name and safe to run twice, since Dask repeats the jobs of a lost worker; jobs and
    results must pickle, and paths in them must be absolute. A job that raises or crashes fails alone, as does one
    whose worker has other `versions` than the caller. Each distinct warning that the jobs log is logged here once.
    Closing the generator abandons the unfinished jobs.
    """
    check_count("jobs", processes, 1)
    if not jobs:
        return
    if scheduler is None:
        replies = _run_locally(function, jobs, min(processes or usable_cores(), len(jobs)))
    else:
        replies = _run_on_cluster(function, jobs, scheduler)
    noticed: set[str] = set()
    with contextlib.closing(replies):
        for job, (result, error, notices) in replies:
            for notice in notices:
                if notice not in noticed:
                    noticed.add(notice)
                    _log.warning("%s", notice)
            yield Outcome(job, result, error)


class _Notices(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


def _request(function: Callable[[Job], Any], job: Job) -> bytes:
    """The call is pickled apart, so that a worker checks its versions before it reads classes that it may not have."""
    return pickle.dumps((functools.partial(_call_if_versions_match, versions()), pickle.dumps((function, job))))


def _call_if_versions_match(wanted: dict[str, str], call: bytes) -> Any:
    for name, version in versions().items():
        if version != wanted.get(name):
            raise Error(f"a worker has {name} {version}, not {wanted.get(name)}; install the same versions everywhere")
    function, job = pickle.loads(call)
    return function(job)


def _attempt(request: bytes) -> _Reply:
    notices, logger = _Notices(), logging.getLogger("sr_codec")
    logger.addHandler(notices)
    try:
        function, job = pickle.loads(request)
        return function(job), None, notices.messages
    except Error as error:
        return None, error, notices.messages
    except Exception as error:
        return None, _as_error(error), notices.messages
    finally:
        logger.removeHandler(notices)


def _as_error(error: BaseException) -> Error:
    return Error(" ".join(f"{type(error).__name__}: {error}".split()))


class _Worker:
    """A child process that takes pickled calls on stdin.

    Unlike those of `multiprocessing`, it never imports the caller's main script, its death costs one job only, and
    it ends with its parent even when that is killed. Neither loky nor pebble can stand in: their workers outlive a
    killed parent and cannot start inside Dask's daemonic workers, and in loky one crash fails every pending job.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._stopped = False
        self._process = self._start()

    @staticmethod
    def _start() -> subprocess.Popen[bytes]:
        command = [sys.executable, "-c", _WORKER_PROGRAM, *sys.path]
        environment = {"OMP_NUM_THREADS": "1", **os.environ}  # the jobs fill the cores; BLAS threads would only spin
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)

    def call(self, request: bytes) -> _Reply:
        process = self._process
        assert process.stdin and process.stdout
        try:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            reply: _Reply = pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            with self._lock:
                self._reap()
                if not self._stopped:
                    self._process = self._start()
            return None, Error(f"the job's process died with status {process.returncode}"), []
        return reply

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            self._reap()

    def _reap(self) -> None:
        with contextlib.suppress(OSError), self._process:
            self._process.kill()


def _serve() -> None:
    """The main program of a `_Worker`."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a codec prints must not reach the parent as a reply
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        replies.write(pickle.dumps(_attempt(requests.get())))
        replies.flush()


def _run_locally(
    function: Callable[[Job], Any], jobs: Sequence[Job], processes: int
) -> Generator[tuple[Job, _Reply], None, None]:
    idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()

    def run(job: Job) -> tuple[Job, _Reply]:
        worker = idle.get()
        try:
            return job, worker.call(_request(function, job))
        finally:
            idle.put(worker)

    with ThreadPoolExecutor(processes) as threads, contextlib.ExitStack() as cleanup:
        for _ in range(processes):
            worker = _Worker()
            cleanup.callback(worker.stop)
            idle.put(worker)
        cleanup.callback(threads.shutdown, wait=False, cancel_futures=True)
        for future in as_completed([threads.submit(run, job) for job in jobs]):
            yield future.result()


@contextlib.contextmanager
def _connect(scheduler: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise SettingsError("a scheduler needs Dask: pip install 'sr-codec[cluster]'") from None
    connect: Any = Client
    try:
        client = connect(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError):
        raise Error(f"no Dask scheduler answers at {scheduler}") from None
    with client:
        if not client.nthreads():
            _log.warning("the scheduler at %s has no workers yet; waiting for one", scheduler)
        yield client


def _call_child(request: bytes) -> _Reply:
    """Each thread of a Dask worker has a process for its jobs, so that they share no GIL, CPU clock or crash."""
    thread = threading.get_ident()
    if thread not in _children:
        _children[thread] = _Worker()
    return _children[thread].call(request)


def _run_on_cluster(
    function: Callable[[Job], Any], jobs: Sequence[Job], scheduler: str
) -> Generator[tuple[Job, _Reply], None, None]:
    with _connect(scheduler) as client:
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        # Pickled here, because Dask would look for tasks of its own inside tuples and dataclasses.
        pending = {client.submit(_call_child, _request(function, job), pure=False): job for job in jobs}
        for future in pending:
            future.add_done_callback(finished.put)
        while pending:
            future = finished.get()
            try:
                reply = future.result()
            except Exception as error:  # several workers were lost with it in turn, or the scheduler is gone
                reply = None, _as_error(error), []
            yield pending.pop(future), reply
            future.release()
