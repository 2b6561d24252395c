"""A pool of local processes in which a worker's death fails only the call that it was running."""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

# Unlike multiprocessing's spawn, this does not run the caller's script again. -P keeps the directory off the path.
_WORKER = (sys.executable, "-P", "-c", "from frcvx.batch.worker import serve; serve()")
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "RAYON_NUM_THREADS")


class WorkerDiedError(RuntimeError):
    """The process that ran a call ended without an answer."""


class IsolatedProcesses(Executor):
    """Each thread drives one process, and replaces it if it dies. Functions must be importable."""

    def __init__(self, max_workers: int) -> None:
        self._threads = ThreadPoolExecutor(max_workers, "frcvx-worker")
        self._own, self._lock = threading.local(), threading.Lock()
        self._workers: list[subprocess.Popen[bytes]] = []
        self._terminated = False
        share = str(max(1, (os.cpu_count() or 1) // max_workers))
        limits = dict.fromkeys(_THREAD_SETTINGS, share) if max_workers > 1 else {}
        self._environment = {**limits, **os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        return self._threads.submit(self._call, (function, arguments, named))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._threads.shutdown(wait, cancel_futures=cancel_futures)
        while wait and self._workers:
            _end(self._workers.pop())

    def terminate(self) -> None:
        """Shut down at once, without waiting for the calls that are running."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._terminated = True
            for worker in self._workers:
                worker.kill()
        self.shutdown()

    def _worker(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._terminated:
                raise WorkerDiedError("the pool was terminated")
            if getattr(self._own, "worker", None) is None or self._own.worker.poll() is not None:
                # In a session of its own, Ctrl-C reaches only the caller, who then ends the workers.
                self._own.worker = subprocess.Popen(
                    _WORKER,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=self._environment,
                    start_new_session=True,
                )
                self._workers.append(self._own.worker)
            return self._own.worker

    def _call(self, call: Any) -> Any:
        request, worker = pickle.dumps(call), self._worker()
        assert worker.stdin is not None and worker.stdout is not None
        try:
            pickle.dump(request, worker.stdin)
            worker.stdin.flush()
            reply = pickle.load(worker.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise WorkerDiedError(f"the worker process {_fate(_end(worker))}") from None
        succeeded, answer = pickle.loads(reply)
        if not succeeded:
            raise answer
        return answer


def _end(worker: "subprocess.Popen[bytes]") -> int:
    """A worker exits when its input closes."""
    for stream in (worker.stdin, worker.stdout):
        if stream is not None:
            with suppress(OSError):
                stream.close()
    return worker.wait()


def _fate(code: int) -> str:
    return f"was ended by signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exited with code {code}"
