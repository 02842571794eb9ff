"""The restricted Pod Security profile, and that nothing which Kubernetes starts can create a journal."""

from .model import Faults, Object, Rendering

# Nothing else that makes pods, and no Secret.
KINDS = {
    *("Namespace", "ConfigMap", "Service", "NetworkPolicy", "Deployment", "StatefulSet", "PodDisruptionBudget"),
    *("HorizontalPodAutoscaler", "Issuer", "Certificate", "PodMonitor", "PrometheusRule"),
}
VOLUMES = {"name", "configMap", "secret", "emptyDir", "persistentVolumeClaim"}
# Compared whole, which is stricter than the profile: any further field is a fault.
POD_CONTEXT = {
    "runAsNonRoot": True,
    "runAsUser": 10001,
    "runAsGroup": 10001,
    "fsGroup": 10001,
    "fsGroupChangePolicy": "OnRootMismatch",
    "seccompProfile": {"type": "RuntimeDefault"},
}
CONTAINER_CONTEXT = {
    "allowPrivilegeEscalation": False,
    "readOnlyRootFilesystem": True,
    "capabilities": {"drop": ["ALL"]},
}


def check(rendering: Rendering) -> Faults:
    for kind in {item["kind"] for item in rendering.objects} - KINDS:
        yield f"an overlay must hold no {kind}"
    for name, labels in rendering.namespaces().items():
        if labels.get("pod-security.kubernetes.io/enforce") != "restricted":
            yield f"{name} does not enforce the restricted profile"
    for workload in rendering.workloads():
        yield from check_pod(str(workload), workload.pod)
        is_signer, container = workload.name == "signer", workload.container
        image, command = ("albatross-signer", "run") if is_signer else ("albatross", workload.name)
        if not container["image"].startswith(f"registry.invalid/{image}:"):
            yield f"{workload} must run registry.invalid/{image}"
        has_more = len(workload.pod["containers"]) > 1 or "initContainers" in workload.pod
        if has_more or {"command", "lifecycle"} & container.keys() or container["args"][0] != command:
            yield f"{workload} runs more than its service, which could create a journal"
        if any("persistentVolumeClaim" in volume for volume in workload.pod["volumes"]):
            yield f"{workload} mounts a claim that is not its own"
        if "Delete" in workload.spec.get("persistentVolumeClaimRetentionPolicy", {}).values():
            yield f"{workload} would lose its volume"
        is_single = (workload.manifest["kind"], workload.spec.get("replicas")) == ("StatefulSet", 1)
        if workload.name in ("signer", "store", "prover") and not is_single:
            yield f"{workload} must be a StatefulSet of one"


def check_pod(name: str, pod: Object) -> Faults:
    containers = pod["containers"] + pod.get("initContainers", [])
    breaches = {
        "the pod's security context": pod.get("securityContext") != POD_CONTEXT,
        "a container's security context": any(it.get("securityContext") != CONTAINER_CONTEXT for it in containers),
        "a host namespace": any(pod.get(key) for key in ("hostNetwork", "hostPID", "hostIPC")),
        "a host port": any("hostPort" in port for it in containers for port in it.get("ports", [])),
        "a volume's type": any(volume.keys() - VOLUMES for volume in pod["volumes"]),
        "a service account token": pod.get("automountServiceAccountToken", True),
    }
    yield from (f"{name} is not restricted: {what}" for what, is_breached in breaches.items() if is_breached)
