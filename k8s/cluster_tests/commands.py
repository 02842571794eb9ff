"""Running programs, waiting, and reaching into the cluster."""

import json
import os
import re
import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO
from urllib.request import ProxyHandler, build_opener

from checks.model import Object

COMMAND_SECONDS = 900


class Failure(Exception):
    pass


def attempt(*command: str | Path, stdin: str = "") -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=COMMAND_SECONDS, check=False)


def run(*command: str | Path, stdin: str = "") -> str:
    result = attempt(*command, stdin=stdin)
    if result.returncode:
        raise Failure(f"{' '.join(map(str, command))} exits with {result.returncode}:\n{result.stdout}{result.stderr}")
    return result.stdout


def kubectl(namespace: str, *arguments: str, stdin: str = "") -> str:
    return run("kubectl", "--namespace", namespace, *arguments, stdin=stdin)


def listed(namespace: str, kind: str, component: str = "") -> list[Object]:
    selector = ["--selector", f"app.kubernetes.io/component={component}"] if component else []
    items: list[Object] = json.loads(kubectl(namespace, "get", kind, *selector, "--output", "json"))["items"]
    return items


def apply(namespace: str, kind: str, name: str, api: str = "v1", **fields: object) -> None:
    item = {"apiVersion": api, "kind": kind, "metadata": {"name": name}, **fields}
    kubectl(namespace, "apply", "--server-side", "--filename", "-", stdin=json.dumps(item))


def require(claim: str, is_true: object, otherwise: object = "") -> None:
    if not is_true:
        raise Failure(f"{claim}\n{otherwise}")
    print(f"ok: {claim}")


def wait_until(what: str, condition: Callable[[], object], seconds: int = 300) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise Failure(f"waited {seconds} s for {what}")
        time.sleep(1)


@contextmanager
def running(*command: str | Path, output: int | IO[str] = subprocess.DEVNULL) -> Iterator[subprocess.Popen[str]]:
    """Kills it at the end, with its children."""
    with subprocess.Popen(command, stdout=output, stderr=subprocess.STDOUT, text=True, process_group=0) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def forwarded(work: Path, namespace: str, pod: str, port: int) -> Iterator[str]:
    """Gives an address on loopback."""
    log = work / f"forward-{namespace}-{pod}-{port}.log"
    command = ["kubectl", "--namespace", namespace, "port-forward", "--address", "127.0.0.1", pod, f":{port}"]
    with log.open("w") as output, running(*command, output=output):
        wait_until(f"a port-forward to {pod}", lambda: "Forwarding from" in log.read_text(), 60)
        yield re.findall(r"127\.0\.0\.1:\d+", log.read_text())[0]


def get(url: str) -> Object:
    with build_opener(ProxyHandler({})).open(url, timeout=60) as response:
        answer: Object = json.load(response)
        return answer


@contextmanager
def no_new_pods(namespace: str) -> Iterator[None]:
    """A pod that is deleted meanwhile stays away, as it would with no machine to run on."""
    apply(namespace, "ResourceQuota", "no-pods", spec={"hard": {"pods": "0"}})
    try:
        wait_until("the quota to hold", lambda: listed(namespace, "resourcequota")[0].get("status", {}).get("used"))
        yield
    finally:
        kubectl(namespace, "delete", "resourcequota", "no-pods")
        # A controller that was refused waits ever longer, but looks again at once when its object changes.
        kubectl(namespace, "annotate", "--overwrite", "statefulsets,replicasets", "--all", f"woken={time.time()}")
