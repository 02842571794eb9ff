# For docker-compose.yml. The alerts and dashboards rely on the labels `cluster` and `service`.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: albatross
    static_configs:
      - targets: [node0-signer, node0-proposer, node0-aggregator, node0-store, node0-gateway]
      - targets: [node1-signer, node1-proposer, node1-aggregator, node1-store, node1-gateway]
      - targets: [node2-signer, node2-proposer, node2-aggregator, node2-store, node2-gateway]
      - targets: [node3-signer, node3-proposer, node3-aggregator, node3-store, node3-gateway]
      # Down without the profile `prover`, which raises no alert.
      - targets: [node0-prover]
    relabel_configs:
      - source_labels: [__address__]
        regex: (.+)-.+
        target_label: cluster
      - source_labels: [__address__]
        regex: .+-(.+)
        target_label: service
      - source_labels: [__address__]
        replacement: $1:17603
        target_label: __address__
