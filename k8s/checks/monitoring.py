"""The Prometheus Operator component scrapes every pod, with the labels and the rules that deploy/ has."""

from functools import cache

from .model import K8S, Faults, Object, Rendering, parse, selects


@cache
def alerts() -> Object:
    return parse((K8S.parent / "deploy/prometheus/alerts.yml").read_text())[0]


def check(rendering: Rendering) -> Faults:
    if "prometheus-operator" not in rendering.components:
        return
    for namespace in rendering.namespaces():
        if [rule["spec"] for rule in rendering.all("PrometheusRule", namespace)] != [alerts()]:
            yield "the rules differ from deploy/prometheus/alerts.yml: run k8s/components/prometheus-operator/generate"
    for workload in rendering.workloads():
        discovered = {"namespace": workload.namespace, "pod_name": "POD"}
        discovered |= {
            "pod_label_" + key.replace(".", "_").replace("/", "_"): it for key, it in workload.labels.items()
        }
        targets = [
            (endpoint["port"], endpoint["path"], relabel(endpoint, discovered))
            for monitor in rendering.all("PodMonitor", workload.namespace)
            if selects(monitor["spec"]["selector"], workload.labels)
            for endpoint in monitor["spec"]["podMetricsEndpoints"]
        ]
        labels = {"cluster": workload.namespace, "service": workload.service, "instance": "POD"}
        if targets != [("admin", "/metrics", labels)]:
            yield f"{workload} is scraped as {targets}"


def relabel(endpoint: Object, discovered: dict[str, str]) -> dict[str, str | None]:
    labels: dict[str, str | None] = {}
    for rule in endpoint["relabelings"]:
        source = ";".join(rule["sourceLabels"])
        value = labels.get(source) or discovered.get(source.removeprefix("__meta_kubernetes_"))
        if rule.get("regex", value) == value:
            labels[rule["targetLabel"]] = rule.get("replacement", value)
    return labels
