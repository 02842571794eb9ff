"""Mistakes that the rules must catch, each made in a copy of a sound rendering."""

import copy
import json
from collections.abc import Callable

from .model import Faults, Rendering

# The object, text in its JSON, what replaces that, and words of the fault that must follow.
MUTATIONS = [
    ("Deployment proposer", '"readinessProbe"', '"readynessProbe"', "breaks its schema"),
    ("ConfigMap store", "data_dir", "datadir", "config check refuses"),
    ("StatefulSet gateway", "P2P__PEERS", "P2P__PEER", "config check refuses"),
    ("ConfigMap store", "0.0.0.0:17602", "0.0.0.0:17608", "does not listen"),
    ("ConfigMap proposer", "signer:17602", "store:17602", "is not the signer"),
    ("ConfigMap gateway", "/data/gateway", "/tmp/gateway", "volume of its own"),
    ("StatefulSet store", '"/livez"', '"/readyz"', "must ask for /livez"),
    ("Service signer", '"publishNotReadyAddresses": true', '"publishNotReadyAddresses": false', "not ready"),
    ("Service aggregator", '"clusterIP": "None"', '"type": "ClusterIP"', "headless"),
    ("NetworkPolicy signer", '"proposer"', '"gateway"', "proposer cannot reach albatross/signer"),
    ("NetworkPolicy store", ', "prover"', "", "prover cannot reach albatross/store"),
    ("NetworkPolicy default-deny", '"Ingress", "Egress"', '"Ingress"', "signer can reach internet"),
    ("NetworkPolicy peers", '"169.254.0.0/16", ', "", "gateway can reach host in 169.254/16"),
    ("NetworkPolicy metrics", "17603", "17602", "prometheus can reach albatross/signer"),
    ("StatefulSet gateway", "gateway-tls", "proposer-tls", "another service's secret"),
    ("Certificate gateway", '["gateway"]', '["gateway", "proposer"]', "its role and no other"),
    ("StatefulSet store", 'Token": false', 'Token": true', "service account token"),
    ("StatefulSet signer", '"replicas": 1', '"replicas": 2', "StatefulSet of one"),
    (
        "StatefulSet signer",
        '"containers": [',
        '"initContainers": [{"name": "init", "args": ["journal", "init"]}], "containers": [',
        "could create a journal",
    ),
    ("PodMonitor albatross", '"targetLabel": "cluster"', '"targetLabel": "node"', "is scraped as"),
    ("PrometheusRule albatross", '"critical"', '"warning"', "rules differ"),
]


def check(sound: Rendering, faults_of: Callable[[Rendering], Faults]) -> Faults:
    for target, old, new, expected in MUTATIONS:
        mutant = copy.copy(sound)
        mutant.objects = [
            json.loads(json.dumps(item).replace(old, new))
            if f"{item['kind']} {item['metadata']['name']}".startswith(target)
            else item
            for item in sound.objects
        ]
        if mutant.objects == sound.objects:
            yield f"{target} has no {old} to change"
        elif not any(expected in fault for fault in faults_of(mutant)):
            yield f"nothing says {expected!r} when {old} becomes {new} in {target}"
