"""Runs the `sh` blocks of the guides against a binary, as a reader would type them.

The blocks run as written, except that their ports move to a free range and the devnet is faster.
A comment in a guide supplies what its prose asks the reader to do, with the helpers of prelude.sh:

    <!-- check: stop node -->            runs that line of shell
    <!-- check: skip, since REASON -->   leaves the next block out
    <!-- check: count commands -->       starts a count, which `at most N commands` ends
"""

import os
import random
import re
import shlex
import signal
import socket
import subprocess
import sys
import tempfile
import textwrap
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
GUIDES = HERE.parent / "guides"

# Each session is one shell in an empty folder, where a guide finds what those before it left.
SESSIONS = {
    "devnet": [
        "try-it",
        "light-clients",
        "run-a-node",
        "run-a-validator",
        "back-up-and-upgrade",
        "protect-the-keys",
        "stake",
    ],
    "wallet": ["integrate", "pay-delegators"],
    "new-chain": ["launch-a-chain"],
    "holders": ["share-the-keys"],
}
# These need a container engine, a cluster, Prometheus, nginx, systemd or Vault, and have their own
# checks.
NOT_RUN = [
    "behind-a-proxy",
    "containers",
    "keep-the-password",
    "kubernetes",
    "kubernetes-upkeep",
    "monitor",
    "systemd",
]

GUIDE_PORTS = range(17600, 18400)
FAST = "--block-time 200ms --blocks-per-batch 3 --batches-per-epoch 3"
# With fewer validators, the chain would stall whenever a guide stops the reader's own.
FAST_DEVNET = f"--base-port 17600 --validators 3 {FAST}"
STEP_TIMEOUT_SECONDS = 120
STOP_TIMEOUT_SECONDS = 20

BLOCK_OR_COMMENT = re.compile(
    r"^ *```sh\n(?P<block>.*?)^ *```$|<!-- check: (?P<comment>.*?) -->", re.MULTILINE | re.DOTALL
)

# A line that is not continued, or an operator that joins or nests commands.
COMMAND_END = re.compile(r"(?<!\\)\n|&&|\|\|?|;|[$<]\(")


@dataclass(frozen=True)
class Step:
    place: str
    code: str


def steps(guide: str) -> Iterator[Step]:
    text = (GUIDES / f"{guide}.md").read_text("utf-8")
    skip_next = False
    commands = 0
    for match in BLOCK_OR_COMMENT.finditer(text):
        line = text.count("\n", 0, match.start()) + 1
        code = match["comment"] or textwrap.dedent(match["block"])
        if skip_next:
            skip_next = False
        elif code.startswith("skip, "):
            skip_next = True
        elif code == "count commands":
            commands = 0
        elif limit := re.fullmatch(r"at most (\d+) commands", code):
            if not 0 < commands <= int(limit[1]):
                sys.exit(f"docs/guides/{guide}.md:{line}: {commands} commands lead here")
        else:
            commands += len(COMMAND_END.findall(code)) if match["block"] else 0
            yield Step(f"docs/guides/{guide}.md:{line}", code)


def script(guides: list[str]) -> str:
    lines = [
        (HERE / "prelude.sh").read_text("utf-8"),
        "export ALBATROSS_API=http://127.0.0.1:17600",
        f"SOURCE={shlex.quote(str(HERE.parents[1]))}",
    ]
    for guide in guides:
        variables: set[str] = set()
        for step in steps(guide):
            lines.append(f"echo '== {step.place}'; echo {step.place} >>\"$steps\"")
            code = step.code.replace("albatross devnet >", f"albatross devnet {FAST_DEVNET} >")
            lines.append(code.replace("--protocol-version 3 >", f"--protocol-version 3 {FAST} >"))
            # `set -e` overlooks a failure before the last command of an `&&` list.
            lines.append("(($? == 0))")
            variables.update(re.findall(r"^ *([A-Z_]+)=", step.code, re.MULTILINE))
        # A reader may open each guide in a new terminal.
        lines.append(f"unset {' '.join(sorted(variables))}")
    return "\n".join(lines) + "\n"


def is_free(port: int) -> bool:
    with socket.socket() as listener:
        try:
            listener.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True


def free_ports() -> range:
    """As many ports as the guides use, below those that outgoing connections take."""
    starts = range(20_000, 32_000, len(GUIDE_PORTS))
    for start in random.sample(starts, len(starts)):
        ports = range(start, start + len(GUIDE_PORTS))
        if all(map(is_free, ports)):
            return ports
    sys.exit(f"found no {len(GUIDE_PORTS)} free ports in a row")


def move_ports(code: str, ports: range) -> str:
    def moved(number: re.Match[str]) -> str:
        port = int(number[0])
        return str(ports[GUIDE_PORTS.index(port)]) if port in GUIDE_PORTS else number[0]

    return re.sub(r"\b\d{5}\b", moved, code)


def tail(file: Path, count: int) -> str:
    return "\n".join(file.read_text("utf-8", "replace").splitlines()[-count:])


class Session:
    """A shell that works through some guides, in a process group of its own."""

    def __init__(self, folder: Path, code: str, path: str) -> None:
        self.folder = folder
        folder.mkdir()
        (folder / "script").write_text(code, "utf-8")
        (folder / "steps").write_text("the prelude\n")
        with (folder / "output").open("wb") as output:
            self.shell = subprocess.Popen(
                ["bash", "script"],
                cwd=folder,
                env={**os.environ, "PATH": path, "no_proxy": "127.0.0.1"},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    def has_passed(self) -> bool:
        """False while it is still at work. Ends the program if a step has failed or is stuck."""
        status = self.shell.poll()
        if status is None:
            if time.time() - (self.folder / "steps").stat().st_mtime > STEP_TIMEOUT_SECONDS:
                sys.exit(self.report(f"did not end within {STEP_TIMEOUT_SECONDS} s"))
        elif status != 0:
            sys.exit(self.report(f"failed with status {status}"))
        return status == 0

    def report(self, problem: str) -> str:
        logs = sorted([*self.folder.glob("*.log"), *self.folder.glob("*/*.log")])
        lines = [f"--- {log.relative_to(self.folder)}\n{tail(log, 15)}" for log in logs]
        lines.append(f"--- output\n{tail(self.folder / 'output', 20)}")
        lines.append(f"{tail(self.folder / 'steps', 1)}: this step {problem}")
        return "\n".join(lines)

    def stop(self) -> None:
        """Has the shell stop what it started, and then kills whatever is left of its group."""
        with suppress(ProcessLookupError):
            os.killpg(self.shell.pid, signal.SIGTERM)
        with suppress(subprocess.TimeoutExpired):
            self.shell.wait(STOP_TIMEOUT_SECONDS)
        with suppress(ProcessLookupError):
            os.killpg(self.shell.pid, signal.SIGKILL)
        self.shell.wait()


def main(binary: str) -> None:
    run = [guide for guides in SESSIONS.values() for guide in guides]
    if unlisted := {page.stem for page in GUIDES.glob("*.md")} - {*run, *NOT_RUN}:
        sys.exit(f"add {', '.join(sorted(unlisted))} to SESSIONS or NOT_RUN in {__file__}")

    # Leaving by an exception is what stops the sessions.
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit("interrupted"))
    started = time.monotonic()
    ports = free_ports()
    with ExitStack() as cleanup:
        work = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="albatross-guides-")))
        (work / "albatross").symlink_to(binary)
        release = [HERE.parents[1] / "deploy" / "release", "--from", Path(binary).parent, work]
        subprocess.run([str(word) for word in release], check=True, stdout=subprocess.DEVNULL)
        path = f"{work}{os.pathsep}{os.environ['PATH']}"

        sessions = []
        for name, guides in SESSIONS.items():
            session = Session(work / name, move_ports(script(guides), ports), path)
            cleanup.callback(session.stop)
            sessions.append(session)
        while sessions := [session for session in sessions if not session.has_passed()]:
            time.sleep(0.2)
    print(f"ok: the commands of {', '.join(run)}, in {time.monotonic() - started:.0f} s")


if __name__ == "__main__":
    main(sys.argv[1])
