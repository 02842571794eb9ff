"""The gateways: peers, gossip and their limits."""

from layout import Dashboard
from panels import graph, per_minute, rate

_PEERS = [
    graph(
        "Peers",
        "Connected peers that have answered on this chain.",
        "none",
        {"{{cluster}} {{instance}}": "albatross_gateway_peers"},
        low_is_bad=True,
    ),
    graph(
        "Banned peers",
        "Banned, or kept away after a flood.",
        "none",
        {"{{cluster}} {{instance}}": "albatross_gateway_banned_peers"},
    ),
    graph(
        "Peer faults",
        "Times a minute that a peer was scored down.",
        "opm",
        {
            "{{cluster}} {{instance}}": per_minute(
                "albatross_gateway_peer_faults_total", "cluster, instance"
            )
        },
    ),
]

_GOSSIP = [
    graph(
        "Gossip received",
        "By verdict. An invalid message counts against its sender.",
        "ops",
        {"{{cluster}} {{verdict}}": rate("albatross_gateway_gossip_total", "cluster, verdict")},
    ),
    graph(
        "Dead links",
        "Times a minute that a link was closed for carrying no gossip.",
        "opm",
        {
            "{{cluster}} {{instance}}": per_minute(
                "albatross_gateway_dead_links_total", "cluster, instance"
            )
        },
    ),
    graph(
        "Block delay",
        "From the timestamp of others' latest block to its arrival, clock errors included.",
        "s",
        {"{{cluster}} {{instance}}": "albatross_clock_offset_seconds"},
    ),
]

_LIMITS = [
    graph(
        "Inbound queues",
        "Messages that wait to be judged.",
        "none",
        {"{{cluster}} {{kind}}": "sum by (cluster, kind) (albatross_gateway_queue_depth)"},
    ),
    graph(
        "Dropped messages",
        "Over a limit. Lost blocks and votes can cost duties.",
        "ops",
        {"{{cluster}} {{kind}}": rate("albatross_gateway_dropped_total", "cluster, kind")},
    ),
    graph(
        "Refused HTTP calls",
        "Calls to the public API that were over a limit.",
        "reqps",
        {
            "{{cluster}} {{instance}}": rate(
                "albatross_gateway_http_refused_total", "cluster, instance"
            )
        },
    ),
]

DASHBOARD = Dashboard(
    "network",
    "Network",
    __doc__,
    {"Peers": [_PEERS], "Traffic": [_GOSSIP, _LIMITS]},
)
