"""Child processes that end with the check, and waits that end with a reason."""

import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from project import require

POLL_SECONDS = 0.5
# Everything is on loopback, whatever proxy the environment names.
_HTTP = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@contextmanager
def running(command: Sequence[str | Path], log: Path) -> Iterator[subprocess.Popen[bytes]]:
    with log.open("wb") as output:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(timeout=15)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def wait_until(claim: str, problems: Callable[[], Iterable[str]], seconds: float = 60) -> None:
    """Polls until there are no problems. A server that does not answer yet is one."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            found = list(problems())
        except OSError as error:
            found = [str(error)]
        if not found or time.monotonic() > deadline:
            return require(claim, found)
        time.sleep(POLL_SECONDS)


def get(url: str) -> str:
    with _HTTP.open(url, timeout=10) as response:
        body: bytes = response.read()
    return body.decode()


def show_logs(folder: Path) -> None:
    for log in sorted([*folder.glob("*.log"), *folder.glob("*/node*/*.log")]):
        tail = log.read_text(errors="replace").splitlines()[-10:]
        print(f"-- {log.relative_to(folder)}", *tail, sep="\n", file=sys.stderr)
