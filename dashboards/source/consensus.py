"""The chain as each cluster sees it: progress, skips, rounds and votes."""

from layout import Dashboard
from panels import graph, per_minute, rate, share, table

_PROGRESS = [
    graph(
        "Height",
        "Clusters on one chain lie on top of each other.",
        "locale",
        {
            "{{cluster}} head": "albatross_head_height",
            "{{cluster}} final": "albatross_finalized_height",
        },
        low_is_bad=True,
    ),
    graph(
        "Head lag",
        "The age of the latest block. A second or two is normal.",
        "s",
        {"{{cluster}}": "time() - albatross_head_timestamp_seconds"},
    ),
    graph(
        "Finality lag",
        "The age of the last final block. It rises for a batch, then drops.",
        "s",
        {"{{cluster}}": "time() - albatross_finalized_timestamp_seconds"},
    ),
]

_QUORUM = [
    graph(
        "Stall",
        "How long the chain has stood still. It is 0 while blocks come, and before genesis.",
        "s",
        {"{{cluster}}": "max by (cluster) (albatross_chain_stalled_seconds)"},
    ),
    graph(
        "Slots heard",
        "In the newest vote, which ends at the quorum. Below that, the chain waits.",
        "none",
        {
            "{{cluster}} heard": "max by (cluster) (albatross_consensus_slots_heard)",
            "{{cluster}} quorum": "max by (cluster) (albatross_consensus_quorum_slots)",
        },
        low_is_bad=True,
    ),
    table(
        "Silent validators",
        "Those that a cluster does not hear, ours or not. Empty unless the chain has stalled.",
        "none",
        "max by (cluster, validator) (albatross_consensus_silent_slots)",
        "slots",
    ),
]

_TROUBLE = [
    graph(
        "Skips",
        "The share of blocks that replace a late producer's, ours or not.",
        "percentunit",
        {"{{cluster}}": share("albatross_blocks_total", '{kind="skip"}', "cluster")},
    ),
    graph(
        "Reverts",
        "Blocks that left the main chain, a minute. Final blocks never do.",
        "opm",
        {"{{cluster}}": per_minute("albatross_reverted_blocks_total", "cluster")},
    ),
    graph(
        "Tendermint round",
        "Above 0, an earlier round failed. Short rounds fall between scrapes.",
        "none",
        {"{{cluster}}": "max by (cluster) (albatross_proposer_round)"},
    ),
]

_OVERLAY = [
    graph(
        "Overlay messages",
        "Parcels of votes between aggregators.",
        "ops",
        {
            "{{cluster}} {{direction}}": rate(
                "albatross_aggregator_parcels_total", "cluster, direction"
            )
        },
    ),
    graph(
        "Fallbacks to gossip",
        "Times a minute that the overlay did not answer in time.",
        "opm",
        {"{{cluster}}": per_minute("albatross_proposer_fallbacks_total", "cluster")},
    ),
    graph(
        "Gossiped votes",
        "Aggregates that came by gossip, counted or dropped.",
        "ops",
        {"{{cluster}} {{result}}": rate("albatross_aggregator_votes_total", "cluster, result")},
    ),
]

_AGGREGATORS = [
    graph(
        "Signature checks",
        "Pairing checks, the main cost of an aggregator.",
        "ops",
        {
            "{{cluster}} {{instance}}": rate(
                "albatross_aggregator_signature_checks_total", "cluster, instance"
            )
        },
    ),
    graph(
        "Parcels waiting",
        "For a signature check. Add aggregators if it stays high.",
        "none",
        {"{{cluster}} {{instance}}": "albatross_aggregator_queue_depth"},
    ),
    graph(
        "Skip certificates and forgers",
        "Certificates formed, and clusters caught forging votes, a minute.",
        "opm",
        {
            "{{cluster}} certificates": per_minute(
                "albatross_aggregator_skip_certificates_total", "cluster"
            ),
            "{{cluster}} forgers": per_minute("albatross_aggregator_forgers_total", "cluster"),
        },
    ),
]

DASHBOARD = Dashboard(
    "consensus",
    "Consensus",
    __doc__,
    {"Progress": [_PROGRESS, _QUORUM, _TROUBLE], "Vote aggregation": [_OVERLAY, _AGGREGATORS]},
)
