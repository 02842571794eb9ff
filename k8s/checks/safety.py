"""Nothing that Kubernetes starts can create, lose or duplicate a journal. The cluster itself enforces Pod Security."""

from .model import Faults, Rendering

# Nothing else that makes pods, and no Secret.
KINDS = {
    *("Namespace", "ConfigMap", "Service", "NetworkPolicy", "Deployment", "StatefulSet", "PodDisruptionBudget"),
    *("HorizontalPodAutoscaler", "Issuer", "Certificate", "PodMonitor", "PrometheusRule", "ServiceAccount"),
}


def check(rendering: Rendering) -> Faults:
    for kind in {item["kind"] for item in rendering.objects} - KINDS:
        yield f"an overlay must hold no {kind}"
    for name, labels in rendering.namespaces().items():
        if labels.get("pod-security.kubernetes.io/enforce") != "restricted":
            yield f"{name} does not enforce the restricted profile"
    for workload in rendering.workloads():
        if workload.pod.get("automountServiceAccountToken", True):
            yield f"{workload} gets a service account token"
        is_signer, container = workload.service == "signer", workload.container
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
        if workload.name in ("signer", "prover") and not is_single:
            yield f"{workload} must be a StatefulSet of one"
