"""Runs k8s/journal against a stand-in for kubectl, with the real `albatross journal` on the signer's files."""

import os
import subprocess
from pathlib import Path

from . import safety, schemas
from .model import K8S, Faults, Rendering, Workload, parse


def check(rendering: Rendering, signer: Workload, root: Path, flags: list[str]) -> Faults:
    """Leaves a journal in `root`."""
    store = next(workload for workload in rendering.workloads() if workload.name == "store")
    stub = {
        "PATH": f"{K8S / 'checks/stub'}:{os.environ['PATH']}",
        "STUB_ROOT": str(root),
        "STUB_IMAGE": store.container["image"],
        "STUB_CONFIG": signer.mounts()["/etc/albatross"]["configMap"]["name"],
    }
    # The pod has only some of the signer's files.
    flags = [
        flag.replace(str(root), "/nowhere") if "grpc." in flag or "password_file" in flag else flag for flag in flags
    ]
    export = str(root / "move.export")
    steps = [
        (["init", "--at-genesis"], True),
        (["init"], False),
        (["resume"], False),  # Nothing is halted.
        (["export", export], True),
        (["init"], True),
        (["import", export], True),
        (["confirm-stall", f"60:{'ab' * 32}"], True),
    ]
    for index, (arguments, should_pass) in enumerate(steps):
        if index and steps[index - 1][0][0] == "export":
            (root / "data/signer").rename(root / "old-signer")
        command = [str(K8S / "journal"), signer.namespace, *arguments, *flags]
        result = subprocess.run(command, env=os.environ | stub, capture_output=True, text=True, check=False)
        if (result.returncode == 0) != should_pass:
            yield f"k8s/journal {arguments[0]} exits with {result.returncode}: {result.stderr}"
        if (root / "replicas").read_text() != "1\n" or (root / "transfer").exists():
            yield f"k8s/journal {arguments[0]} leaves the signer stopped, or its pod behind"

    (pod,) = parse((root / "pod.yaml").read_text())
    yield from schemas.check_object(pod)
    yield from safety.check_pod("the journal's pod", pod["spec"])
    (container,) = pod["spec"]["containers"]
    if container["command"][0] != "sleep":
        yield "the journal's pod must only sleep"
    claim = {"name": "data", "persistentVolumeClaim": {"claimName": f"data-{signer.pod_names()[0]}"}}
    known = [*signer.pod["volumes"], claim, {"name": "transfer", "emptyDir": {}}]
    mounts = [*signer.container["volumeMounts"], {"name": "transfer", "mountPath": "/transfer"}]
    if any(it not in known for it in pod["spec"]["volumes"]) or any(
        it not in mounts for it in container["volumeMounts"]
    ):
        yield "the journal's pod must mount the signer's volumes where the signer does"
