"""Child processes that end with the check, and free ports for them."""

import os
import random
import socket
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

# These lie below the default ports, and below those that outgoing connections take.
PORTS = range(16_000, 17_500)
COMMAND_SECONDS = 120
STOP_SECONDS = 15


@dataclass(frozen=True)
class Outcome:
    status: int
    stdout: str
    stderr: str

    @property
    def output(self) -> str:
        return self.stdout + self.stderr

    def fails_with(self, text: str) -> bool:
        return self.status != 0 and text in self.stderr

    def __str__(self) -> str:
        return f"it exited with {self.status}:\n{self.output}"


def execute(*command: str, variables: Mapping[str, str] | None = None) -> Outcome:
    ended = subprocess.run(
        command,
        env={**os.environ, **(variables or {})},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        check=False,
        timeout=COMMAND_SECONDS,
    )
    return Outcome(ended.returncode, ended.stdout, ended.stderr)


def succeed(*command: str) -> str:
    """Runs a command that later checks depend on, and gives its standard output."""
    outcome = execute(*command)
    if outcome.status != 0:
        raise RuntimeError(f"{' '.join(command)}: {outcome}")
    return outcome.stdout


@contextmanager
def running(command: Sequence[str], log: Path) -> Iterator[subprocess.Popen[bytes]]:
    with log.open("wb") as output:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(STOP_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def is_free(port: int) -> bool:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return False
    return True


def free_ports(count: int) -> range:
    starts = PORTS[:-count:count]
    for start in random.sample(starts, len(starts)):
        ports = range(start, start + count)
        if all(map(is_free, ports)):
            return ports
    raise RuntimeError(f"found no {count} free ports in a row")


def listener() -> socket.socket:
    return socket.create_server(("127.0.0.1", free_ports(1)[0]))


@contextmanager
def closed_port() -> Iterator[int]:
    """Holds a port without listening on it, so that every connection to it is refused."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]
