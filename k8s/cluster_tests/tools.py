"""Prometheus and Vault, each as one pod."""

from checks.model import Object

from .commands import apply, kubectl
from .network import TOOLS


def start_tool(name: str, image: str, arguments: list[str], port: int, files: dict[str, str] | None = None) -> None:
    """It has a service account and a Service of its name, its files in /config, and room in /tmp."""
    apply(TOOLS, "ServiceAccount", name)
    apply(TOOLS, "ConfigMap", name, data=files or {})
    apply(TOOLS, "Service", name, spec={"selector": {"tool": name}, "ports": [{"port": port}]})
    container: Object = {
        "name": name,
        "image": image,
        "command": [name, *arguments],
        "ports": [{"containerPort": port}],
        "readinessProbe": {"tcpSocket": {"port": port}, "periodSeconds": 2, "initialDelaySeconds": 4},
        "securityContext": {"allowPrivilegeEscalation": False, "capabilities": {"drop": ["ALL"]}},
        "volumeMounts": [{"name": "config", "mountPath": "/config"}, {"name": "room", "mountPath": "/tmp"}],
    }
    pod = {
        "serviceAccountName": name,
        "securityContext": {"runAsNonRoot": True, "runAsUser": 65534, "seccompProfile": {"type": "RuntimeDefault"}},
        "containers": [container],
        "volumes": [{"name": "config", "configMap": {"name": name}}, {"name": "room", "emptyDir": {}}],
    }
    apply(TOOLS, "Pod", name, spec=pod)
    kubectl(TOOLS, "label", "pod", name, f"tool={name}")
    kubectl(TOOLS, "wait", "pod", name, "--for", "condition=Ready", "--timeout", "5m")
