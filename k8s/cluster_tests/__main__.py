"""Runs the steps in order, and cleans up after them."""

import argparse
import os
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from . import helm, journals, monitoring, rollouts, start
from .commands import Failure, kubectl, run
from .network import NAMESPACES, Network

STEPS: dict[str, Callable[[Network], None]] = {
    "start": start.follow_the_guide,
    "isolation": start.isolation,
    "signals": start.signals,
    "prometheus": monitoring.install,
    "killed-command": journals.killed_command,
    "damaged-journal": journals.damaged_journal,
    "lost-volume": journals.lost_volume,
    "helm": helm.life_of_a_release,
    "vault": helm.vault,
    "full-node": helm.full_node,
    "holders": helm.share_the_keys,
    "threshold-rollouts": rollouts.of_a_threshold_validator,
    "single-rollouts": rollouts.of_a_single_signer,
    "dashboards": monitoring.dashboards,
    "deleted-pods": monitoring.deleted_pods,
    "no-offence": journals.no_offence,
}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="k8s/test-cluster")
    for option in ("--kubeconfig", "--registry", "--prometheus-image", "--vault-image"):
        parser.add_argument(option, required=True)
    parser.add_argument("--keep", type=Path)
    parser.add_argument("steps", nargs="*")
    arguments = parser.parse_args()
    if unknown := [step for step in arguments.steps if step not in STEPS]:
        parser.error(f"there is no step {unknown[0]}; --list names them")
    if not Path(arguments.kubeconfig).is_file():
        parser.error(f"there is no file {arguments.kubeconfig}")
    if missing := [tool for tool in ("albatross", "kubectl", "helm", "jq") if not shutil.which(tool)]:
        parser.error(f"{missing[0]} is not on the PATH")
    return arguments


def clean_up() -> None:
    run("kubectl", "delete", "clusterrolebinding", helm.VAULT_BINDING, "--ignore-not-found")
    for namespace in NAMESPACES:
        run(Path(__file__).parent.parent / "journal", namespace, "release")
    run("kubectl", "delete", "namespace", *NAMESPACES, "--ignore-not-found", "--timeout", "5m")


def main() -> None:
    if "--list" in sys.argv:
        print(*STEPS, sep="\n")
        return
    arguments = parse_arguments()
    for name in [name for name in os.environ if name.startswith(("ALBATROSS_", "HELM_"))]:
        del os.environ[name]
    os.environ["KUBECONFIG"] = os.path.abspath(arguments.kubeconfig)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("terminated"))
    started = time.monotonic()
    with ExitStack() as stack:
        work = arguments.keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        taken = kubectl("default", "get", "namespace", *NAMESPACES, "--ignore-not-found", "--output", "name")
        if taken and not (work / "clone").exists():
            raise Failure(f"the cluster already has {', '.join(taken.split())}")
        if not arguments.keep:
            stack.callback(clean_up)
        network = Network(work.resolve(), arguments.registry, arguments.prometheus_image, arguments.vault_image, stack)
        for name in arguments.steps or STEPS:
            print(f"== [{(time.monotonic() - started) // 60:.0f} min] {name}")
            STEPS[name](network)
    print(f"== [{(time.monotonic() - started) // 60:.0f} min] passed")


try:
    main()
except Failure as failure:
    sys.exit(f"FAILED: {failure}")
