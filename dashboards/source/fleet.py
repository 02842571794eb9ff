"""All clusters at a glance: alerts, services and what they use."""

from layout import Dashboard
from panels import cores, falling, graph, per_minute, quantile, stat, table

_PROCESS = "{{cluster}} {{service}} {{instance}}"

_NOW = [
    table(
        "Firing alerts",
        "Empty when all is well. docs/runbooks.md has an entry for each name.",
        "none",
        "group by (alertname, severity, cluster, service, validator) "
        '(ALERTS{alertname=~"Albatross.+", alertstate="firing"})',
    ),
    table(
        "Validators",
        "Each validator with the cluster that holds its keys, and its status.",
        "none",
        "group by (cluster, validator, status) (albatross_validator_status == 1)",
    ),
]

_HEALTH = [
    graph(
        "Ready replicas",
        "Processes whose /readyz answers 200. It gives the reasons of the others.",
        "none",
        {"{{cluster}} {{service}}": "sum by (cluster, service) (albatross_ready)"},
        low_is_bad=True,
    ),
    graph(
        "Head lag",
        "The age of each cluster's latest block. A second or two is normal.",
        "s",
        {"{{cluster}}": "time() - max by (cluster) (albatross_head_timestamp_seconds)"},
    ),
    graph(
        "Uptime",
        "A drop to zero is a restart.",
        "s",
        {_PROCESS: "time() - process_start_time_seconds"},
        low_is_bad=True,
    ),
]

_USE = [
    graph(
        "CPU",
        "100% is one core.",
        "percentunit",
        {_PROCESS: cores()},
    ),
    graph(
        "Memory",
        "Resident memory of each process.",
        "bytes",
        {_PROCESS: "process_resident_memory_bytes"},
    ),
    graph(
        "Free disk",
        "Of the file system that holds data_dir. A failed write stops the service.",
        "percentunit",
        {_PROCESS: "albatross_disk_free_bytes / albatross_disk_total_bytes"},
        low_is_bad=True,
    ),
]

_PROCESSES = [
    graph(
        "Open files",
        "The share of its limit that each process uses. Connections count as files.",
        "percentunit",
        {_PROCESS: "process_open_fds / process_max_fds"},
    ),
    graph(
        "Threads",
        "Of each process. They come and go with background work.",
        "none",
        {_PROCESS: "process_threads"},
    ),
    graph(
        "Dropped log lines",
        "Lines a minute that were lost because standard error was not being read.",
        "opm",
        {_PROCESS: per_minute("albatross_log_lines_dropped_total", "cluster, service, instance")},
    ),
]

_LOAD = [
    graph(
        "Actor queues",
        "Messages that wait for a service's actor. Callers wait from 256.",
        "none",
        {_PROCESS: "albatross_mailbox_depth"},
    ),
    graph(
        "gRPC latency, 99th percentile",
        "From a call to the start of its answer, at the server.",
        "s",
        {"{{cluster}} {{service}}": quantile(0.99, "albatross_grpc_seconds", "cluster, service")},
    ),
    graph(
        "Clock offset",
        "Our clock at the arrival of others' latest block, less its timestamp. Negative is slow.",
        "s",
        {"{{cluster}} {{instance}}": "albatross_clock_offset_seconds"},
    ),
]

_CERTIFICATES = [
    stat(
        "First certificate expires in",
        "Renew with `albatross certificates`. Services reload without a restart.",
        "s",
        "min(albatross_tls_certificate_expiry_timestamp_seconds) - time()",
        falling(14 * 86400, 86400),
    ),
    stat(
        "First CA expires in",
        "A CA is replaced in steps: see docs/guides/protect-the-keys.md.",
        "s",
        "min(albatross_tls_ca_expiry_timestamp_seconds) - time()",
        falling(30 * 86400, 86400),
    ),
    graph(
        "Refused callers",
        "Connections and calls refused for their certificate or role, a minute.",
        "opm",
        {"{{cluster}} {{service}}": per_minute("albatross_grpc_refused_total", "cluster, service")},
    ),
]

DASHBOARD = Dashboard(
    "fleet",
    "Fleet overview",
    __doc__,
    {
        "Now": [_NOW, _HEALTH],
        "Resources": [_USE, _PROCESSES, _LOAD],
        "Certificates": [_CERTIFICATES],
    },
)
