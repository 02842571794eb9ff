"""Keys, signatures, refusals and the journal."""

from layout import Dashboard
from panels import ZERO_IS_BAD, graph, per_minute, quantile, rate, stat

_KEYS = [
    graph(
        "Keys",
        "Sets of keys loaded. Paused validators are halted, exported or listened for.",
        "none",
        {
            "{{cluster}} loaded": "albatross_signer_keys",
            "{{cluster}} paused": "albatross_signer_paused_validators",
            "{{cluster}} halted": "albatross_signer_halted_validators",
        },
    ),
    graph(
        "Final blocks behind the store",
        "How far the slowest signer is behind what was final 35 seconds ago. It signs only in "
        "the batch after the last final block that it verified.",
        "none",
        {
            # The two are scraped at different moments, so the store's present value would not do.
            "{{cluster}}": "clamp_min(max by (cluster) "
            "(albatross_finalized_height offset 35s) "
            "- min by (cluster) (albatross_signer_finalized_height), 0)"
        },
    ),
    graph(
        "Lease holder",
        "1 for the proposer that the signer serves.",
        "none",
        {"{{cluster}} {{instance}}": "albatross_proposer_holds_lease"},
    ),
]

_HOLDERS = [
    stat(
        "Spare holders",
        "For shared keys: how many more holders may go down. At 0, one more stops the validators.",
        "locale",
        "min(max by (cluster) (sum by (cluster, instance) (albatross_proposer_holder_ready) "
        "- on (cluster, instance) albatross_proposer_holders_needed))",
        ZERO_IS_BAD,
    ),
    graph(
        "Holders",
        "For shared keys: 1 for each holder that can sign.",
        "none",
        {"{{cluster}} {{holder}}": "max by (cluster, holder) (albatross_proposer_holder_ready)"},
        low_is_bad=True,
    ),
    graph(
        "Bad shares",
        "For shared keys: those that each holder has sent so far.",
        "none",
        {
            "{{cluster}} {{holder}}": "sum by (cluster, holder) "
            "(albatross_proposer_bad_shares_total)"
        },
    ),
]

_REQUESTS = [
    graph(
        "Signatures",
        "Requests that were signed, by kind.",
        "reqps",
        {"{{cluster}} {{kind}}": rate("albatross_signer_signatures_total", "cluster, kind")},
    ),
    graph(
        "Refusals",
        "A few are normal at a failover or a new batch. The audit log has each reason.",
        "reqps",
        {"{{cluster}} {{kind}}": rate("albatross_signer_refusals_total", "cluster, kind")},
    ),
    graph(
        "Refused callers",
        "Turned away for their certificate or role, a minute. Only proposers should call.",
        "opm",
        {"{{cluster}}": per_minute('albatross_grpc_refused_total{service="signer"}', "cluster")},
    ),
]

_LATENCY = [
    graph(
        "Signing latency",
        "From a request to its answer, the journal included.",
        "s",
        {
            "{{cluster}} median": quantile(0.5, "albatross_signer_sign_seconds", "cluster"),
            "{{cluster}} 99%": quantile(0.99, "albatross_signer_sign_seconds", "cluster"),
        },
    ),
    graph(
        "Journal sync",
        "The write and sync that an answer waits for.",
        "s",
        {
            "{{cluster}} median": quantile(0.5, "albatross_signer_journal_sync_seconds", "cluster"),
            "{{cluster}} 99%": quantile(0.99, "albatross_signer_journal_sync_seconds", "cluster"),
        },
    ),
    graph(
        "Journal used",
        "Of the open batch's fullest share. Votes are signed even past 100%.",
        "percent",
        {"{{cluster}}": "max by (cluster) (albatross_signer_journal_used_percent)"},
    ),
    graph(
        "Free disk",
        "For the journal and the audit log. Without room, nothing is signed.",
        "bytes",
        {"{{cluster}}": 'albatross_disk_free_bytes{service="signer"}'},
        low_is_bad=True,
    ),
]

DASHBOARD = Dashboard(
    "signer",
    "Signer",
    __doc__,
    {"Keys": [_KEYS, _HOLDERS], "Signing": [_REQUESTS, _LATENCY]},
)
