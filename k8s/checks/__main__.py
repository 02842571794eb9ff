"""Runs all the rules. Its argument is an empty folder to work in."""

import subprocess
import sys
from functools import partial
from pathlib import Path

from . import chart, monitoring, mutations, network, safety, schemas, settings, volumes, wiring
from .model import K8S, Faults, Rendering
from .render import render_all

MAX_SHOWN = 20


def faults_of(rendering: Rendering, node: Path) -> Faults:
    yield from schemas.check(rendering)
    yield from safety.check(rendering)
    yield from monitoring.check(rendering)
    try:
        yield from wiring.check(rendering)
        yield from volumes.check(rendering, node)
        yield from network.check(rendering)
    except settings.Refused as refusal:
        yield str(refusal)


def report(what: str, faults: Faults) -> bool:
    found = list(dict.fromkeys(faults))
    print(f"FAILED  {what}" if found else f"ok      {what}", *found[:MAX_SHOWN], sep="\n        ", flush=True)
    return not found


def main(work: Path) -> bool:
    prepared = subprocess.run(
        [K8S / "overlays/testnet/prepare", work / "testnet"], capture_output=True, text=True, check=False
    )
    if prepared.returncode:
        raise SystemExit(f"error: overlays/testnet/prepare failed: {prepared.stderr}")
    node = work / "testnet/node0"
    renderings = render_all(work)
    if not schemas.CRD_FOLDER.is_dir():
        print(f"SKIPPED the schemas of {', '.join(schemas.CRDS)}: there is no {schemas.CRD_FOLDER}")
    verdicts = [report(str(rendering), faults_of(rendering, node)) for rendering in renderings]
    if not all(verdicts):
        return False
    validators = {rendering.components: rendering for rendering in renderings if rendering.overlay == "validator"}
    fullest = validators[max(validators, key=len)]
    caught = mutations.check(fullest, partial(faults_of, node=node))
    verdicts = [
        report(f"{len(mutations.MUTATIONS)} planted mistakes are caught", caught),
        report("the chart gives the same objects as the overlays", chart.disagreements(renderings)),
        report("the chart's own shapes are sound", chart.own_shape_faults()),
        report("the chart refuses bad values, and says why", chart.unrefused_values()),
    ]
    return all(verdicts)


sys.exit(0 if main(Path(sys.argv[1])) else 1)
