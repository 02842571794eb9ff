"""Blocks, the mempool, sync, the proof, calls and the disk."""

from layout import Dashboard
from panels import cores, graph, per_minute, quantile, rate

_CHAIN = [
    graph(
        "Blocks accepted",
        "A minute, on any branch. Far above the pace of the chain, it is syncing.",
        "opm",
        {"{{cluster}} {{kind}}": per_minute("albatross_blocks_total", "cluster, kind")},
    ),
    graph(
        "Blocks not yet final",
        "Held in memory, and replayed at a restart. Up to one batch.",
        "none",
        {"{{cluster}}": "albatross_head_height - albatross_finalized_height"},
    ),
    graph(
        "Mempool",
        "Transactions that wait for a block. It is trimmed at mempool_capacity.",
        "short",
        {"{{cluster}}": "albatross_mempool_transactions"},
    ),
]

_SYNC = [
    graph(
        "Sync progress",
        "Of the present phase, which the status route names. 0 when there is none.",
        "percentunit",
        {"{{cluster}}": "albatross_sync_done / clamp_min(albatross_sync_total, 1)"},
    ),
    graph(
        "Sync time left",
        "For the present phase, at its pace so far.",
        "s",
        {"{{cluster}}": "albatross_sync_seconds_left"},
    ),
    graph(
        "Blocks kept",
        "From the oldest to the head. On a full node it levels off.",
        "short",
        {"{{cluster}}": "albatross_head_height - albatross_oldest_height"},
    ),
]

_PROOF = [
    graph(
        "Proof",
        "The last epoch with a quorum of attestations, and the last that the store's proof covers.",
        "none",
        {
            "{{cluster}} attested": "albatross_attested_epoch",
            "{{cluster}} proved": "albatross_proved_epoch",
        },
        low_is_bad=True,
    ),
    graph(
        "Prover progress",
        "Through the epoch that it is folding. Empty where there is no prover.",
        "percentunit",
        {"{{cluster}}": "albatross_prover_steps_done / clamp_min(albatross_prover_steps_total, 1)"},
    ),
]

_CALLS = [
    graph(
        "Calls",
        "gRPC calls by method.",
        "reqps",
        {
            "{{cluster}} {{method}}": rate(
                'albatross_grpc_seconds_count{service="store"}', "cluster, method"
            )
        },
    ),
    graph(
        "Latency, 99th percentile",
        "From a call to the start of its answer. Imports include the sync to disk.",
        "s",
        {
            "{{cluster}} {{method}}": quantile(
                0.99, "albatross_grpc_seconds", "cluster, method", '{service="store"}'
            )
        },
    ),
    graph(
        "Actor queue",
        "Messages that wait for the chain. Callers wait from 256.",
        "none",
        {"{{cluster}}": 'albatross_mailbox_depth{service="store"}'},
    ),
]

_RESOURCES = [
    graph(
        "CPU",
        "100% is one core. Checking signatures takes most of it.",
        "percentunit",
        {"{{cluster}}": cores('{service="store"}')},
    ),
    graph(
        "Memory",
        "Resident. The whole current state is held in memory.",
        "bytes",
        {"{{cluster}}": 'process_resident_memory_bytes{service="store"}'},
    ),
    graph(
        "Disk",
        "Of the file system that holds the block log and the archive.",
        "bytes",
        {
            "{{cluster}} free": 'albatross_disk_free_bytes{service="store"}',
            "{{cluster}} size": 'albatross_disk_total_bytes{service="store"}',
        },
        low_is_bad=True,
    ),
]

DASHBOARD = Dashboard(
    "store",
    "Store",
    __doc__,
    {"Chain": [_CHAIN], "Sync and proof": [_SYNC, _PROOF], "Load": [_CALLS, _RESOURCES]},
)
