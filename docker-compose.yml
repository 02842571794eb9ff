# A test network of four validators, with Prometheus and Grafana: `docker compose up -d`.
# See docs/guides/containers.md.

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  logging: {driver: json-file, options: {max-size: 10m, max-file: "3"}}
  # No outside resolver, which would be asked for the name of each container that is down.
  dns: 127.0.0.1
  # A container on two networks neither routes between them nor answers on one for its address on the other.
  sysctls: {net.ipv4.ip_forward: 0, net.ipv4.conf.all.arp_ignore: 1}

x-build: &build
  context: .
  dockerfile: deploy/Dockerfile
  args:
    BUILDER_IMAGE: ${BUILDER_IMAGE:-rust:1.95-slim-bookworm}
    RUNTIME_IMAGE: ${RUNTIME_IMAGE:-debian:bookworm-slim}

x-healthcheck: &healthcheck
  test: [CMD, albatross, probe, "http://127.0.0.1:17603/readyz"]
  interval: 10s
  timeout: 5s
  start_period: 1m

x-service: &service
  <<: *confined
  image: albatross
  pull_policy: never
  healthcheck: *healthcheck
  depends_on:
    setup: {condition: service_completed_successfully}

x-signer: &signer
  <<: *service
  image: albatross-signer
  command: run --config /etc/albatross/signer.toml
  healthcheck:
    <<: *healthcheck
    test: [CMD, albatross-signer, probe, "http://127.0.0.1:17603/readyz"]

services:
  # Builds the image `albatross`. It is root so as to give each volume's files to their service.
  setup:
    image: albatross
    pull_policy: never
    build: {<<: *build, target: albatross}
    entrypoint: [bash, /etc/albatross/setup]
    user: "0:0"
    network_mode: none
    read_only: true
    tmpfs: /tmp
    working_dir: /volumes
    cap_drop: [ALL]
    cap_add: [CHOWN, DAC_OVERRIDE, FOWNER]
    security_opt: ["no-new-privileges:true"]
    environment:
      BLOCK_TIME: ${BLOCK_TIME:-1s}
      SKIP_TIMEOUT: ${SKIP_TIMEOUT:-4s}
      BLOCKS_PER_BATCH: ${BLOCKS_PER_BATCH:-10}
      BATCHES_PER_EPOCH: ${BATCHES_PER_EPOCH:-6}
    volumes:
      - ./deploy/compose:/etc/albatross:ro
      - authorities:/volumes/authorities
      - genesis:/volumes/genesis
      - wallet:/volumes/wallet
      - node0-signer-secrets:/volumes/node0/signer
      - node0-proposer-secrets:/volumes/node0/proposer
      - node0-aggregator-secrets:/volumes/node0/aggregator
      - node0-store-secrets:/volumes/node0/store
      - node0-gateway-secrets:/volumes/node0/gateway
      - node0-prover-secrets:/volumes/node0/prover
      - node0-signer-data:/volumes/node0/signer-data
      - node1-signer-secrets:/volumes/node1/signer
      - node1-proposer-secrets:/volumes/node1/proposer
      - node1-aggregator-secrets:/volumes/node1/aggregator
      - node1-store-secrets:/volumes/node1/store
      - node1-gateway-secrets:/volumes/node1/gateway
      - node1-signer-data:/volumes/node1/signer-data
      - node2-signer-secrets:/volumes/node2/signer
      - node2-proposer-secrets:/volumes/node2/proposer
      - node2-aggregator-secrets:/volumes/node2/aggregator
      - node2-store-secrets:/volumes/node2/store
      - node2-gateway-secrets:/volumes/node2/gateway
      - node2-signer-data:/volumes/node2/signer-data
      - node3-signer-secrets:/volumes/node3/signer
      - node3-proposer-secrets:/volumes/node3/proposer
      - node3-aggregator-secrets:/volumes/node3/aggregator
      - node3-store-secrets:/volumes/node3/store
      - node3-gateway-secrets:/volumes/node3/gateway
      - node3-signer-data:/volumes/node3/signer-data

  # The command line, with funded accounts: `docker compose run --rm cli status`.
  cli:
    <<: *confined
    profiles: [tools]
    image: albatross
    pull_policy: never
    restart: "no"
    environment:
      ALBATROSS_API: http://node0-gateway:17600
    working_dir: /wallet
    volumes: ["wallet:/wallet"]
    networks: [peers]

  # Builds the image `albatross-signer`.
  node0-signer:
    <<: *signer
    build: {<<: *build, target: signer}
    environment:
      ALBATROSS__GRPC__LISTEN: ${SIGNER_SUBNET:-10.176.0}.14:17602
    volumes:
      - ./deploy/compose/signer.toml:/etc/albatross/signer.toml:ro
      - genesis:/genesis:ro
      - node0-signer-secrets:/secrets:ro
      - node0-signer-data:/var/lib/albatross
    networks:
      node0-signing: {aliases: [signer], ipv4_address: "${SIGNER_SUBNET:-10.176.0}.14"}
      node0-signer-metrics:

  node0-proposer:
    <<: *service
    command: proposer --config /etc/albatross/proposer.toml
    volumes:
      - ./deploy/compose/proposer.toml:/etc/albatross/proposer.toml:ro
      - genesis:/genesis:ro
      - node0-proposer-secrets:/secrets:ro
    networks: [node0, node0-signing]

  node0-aggregator:
    <<: *service
    command: aggregator --config /etc/albatross/aggregator.toml
    volumes:
      - ./deploy/compose/aggregator.toml:/etc/albatross/aggregator.toml:ro
      - genesis:/genesis:ro
      - node0-aggregator-secrets:/secrets:ro
    networks:
      node0: {aliases: [aggregator]}

  node0-store:
    <<: *service
    command: store --config /etc/albatross/store.toml
    volumes:
      - ./deploy/compose/store.toml:/etc/albatross/store.toml:ro
      - genesis:/genesis:ro
      - node0-store-secrets:/secrets:ro
      - node0-store-data:/var/lib/albatross
    networks:
      node0: {aliases: [store]}

  node0-gateway:
    <<: *service
    command: gateway --config /etc/albatross/gateway.toml
    environment:
      ALBATROSS__P2P__ADVERTISE: /dns/node0-peer/tcp/17601
      ALBATROSS__P2P__PEERS: /dns/node1-peer/tcp/17601,/dns/node2-peer/tcp/17601,/dns/node3-peer/tcp/17601
    ports: ["127.0.0.1:${NODE0_PORT:-17600}:17600"]
    volumes:
      - ./deploy/compose/gateway.toml:/etc/albatross/gateway.toml:ro
      - genesis:/genesis:ro
      - node0-gateway-secrets:/secrets:ro
      - node0-gateway-data:/var/lib/albatross
    networks:
      node0: {aliases: [gateway]}
      peers: {aliases: [node0-peer]}
      api:

  # Keeps the proof of all elections up to date: `docker compose --profile prover up -d`.
  node0-prover:
    <<: *service
    profiles: [prover]
    command: prover --config /etc/albatross/prover.toml
    volumes:
      - ./deploy/compose/prover.toml:/etc/albatross/prover.toml:ro
      - genesis:/genesis:ro
      - node0-prover-secrets:/secrets:ro
      - node0-prover-data:/var/lib/albatross
    networks: [node0]

  node1-signer:
    <<: *signer
    environment:
      ALBATROSS__GRPC__LISTEN: ${SIGNER_SUBNET:-10.176.0}.30:17602
    volumes:
      - ./deploy/compose/signer.toml:/etc/albatross/signer.toml:ro
      - genesis:/genesis:ro
      - node1-signer-secrets:/secrets:ro
      - node1-signer-data:/var/lib/albatross
    networks:
      node1-signing: {aliases: [signer], ipv4_address: "${SIGNER_SUBNET:-10.176.0}.30"}
      node1-signer-metrics:

  node1-proposer:
    <<: *service
    command: proposer --config /etc/albatross/proposer.toml
    volumes:
      - ./deploy/compose/proposer.toml:/etc/albatross/proposer.toml:ro
      - genesis:/genesis:ro
      - node1-proposer-secrets:/secrets:ro
    networks: [node1, node1-signing]

  node1-aggregator:
    <<: *service
    command: aggregator --config /etc/albatross/aggregator.toml
    volumes:
      - ./deploy/compose/aggregator.toml:/etc/albatross/aggregator.toml:ro
      - genesis:/genesis:ro
      - node1-aggregator-secrets:/secrets:ro
    networks:
      node1: {aliases: [aggregator]}

  node1-store:
    <<: *service
    command: store --config /etc/albatross/store.toml
    volumes:
      - ./deploy/compose/store.toml:/etc/albatross/store.toml:ro
      - genesis:/genesis:ro
      - node1-store-secrets:/secrets:ro
      - node1-store-data:/var/lib/albatross
    networks:
      node1: {aliases: [store]}

  node1-gateway:
    <<: *service
    command: gateway --config /etc/albatross/gateway.toml
    environment:
      ALBATROSS__P2P__ADVERTISE: /dns/node1-peer/tcp/17601
      ALBATROSS__P2P__PEERS: /dns/node0-peer/tcp/17601,/dns/node2-peer/tcp/17601,/dns/node3-peer/tcp/17601
    ports: ["127.0.0.1:${NODE1_PORT:-17620}:17600"]
    volumes:
      - ./deploy/compose/gateway.toml:/etc/albatross/gateway.toml:ro
      - genesis:/genesis:ro
      - node1-gateway-secrets:/secrets:ro
      - node1-gateway-data:/var/lib/albatross
    networks:
      node1: {aliases: [gateway]}
      peers: {aliases: [node1-peer]}
      api:

  node2-signer:
    <<: *signer
    environment:
      ALBATROSS__GRPC__LISTEN: ${SIGNER_SUBNET:-10.176.0}.46:17602
    volumes:
      - ./deploy/compose/signer.toml:/etc/albatross/signer.toml:ro
      - genesis:/genesis:ro
      - node2-signer-secrets:/secrets:ro
      - node2-signer-data:/var/lib/albatross
    networks:
      node2-signing: {aliases: [signer], ipv4_address: "${SIGNER_SUBNET:-10.176.0}.46"}
      node2-signer-metrics:

  node2-proposer:
    <<: *service
    command: proposer --config /etc/albatross/proposer.toml
    volumes:
      - ./deploy/compose/proposer.toml:/etc/albatross/proposer.toml:ro
      - genesis:/genesis:ro
      - node2-proposer-secrets:/secrets:ro
    networks: [node2, node2-signing]

  node2-aggregator:
    <<: *service
    command: aggregator --config /etc/albatross/aggregator.toml
    volumes:
      - ./deploy/compose/aggregator.toml:/etc/albatross/aggregator.toml:ro
      - genesis:/genesis:ro
      - node2-aggregator-secrets:/secrets:ro
    networks:
      node2: {aliases: [aggregator]}

  node2-store:
    <<: *service
    command: store --config /etc/albatross/store.toml
    volumes:
      - ./deploy/compose/store.toml:/etc/albatross/store.toml:ro
      - genesis:/genesis:ro
      - node2-store-secrets:/secrets:ro
      - node2-store-data:/var/lib/albatross
    networks:
      node2: {aliases: [store]}

  node2-gateway:
    <<: *service
    command: gateway --config /etc/albatross/gateway.toml
    environment:
      ALBATROSS__P2P__ADVERTISE: /dns/node2-peer/tcp/17601
      ALBATROSS__P2P__PEERS: /dns/node0-peer/tcp/17601,/dns/node1-peer/tcp/17601,/dns/node3-peer/tcp/17601
    ports: ["127.0.0.1:${NODE2_PORT:-17640}:17600"]
    volumes:
      - ./deploy/compose/gateway.toml:/etc/albatross/gateway.toml:ro
      - genesis:/genesis:ro
      - node2-gateway-secrets:/secrets:ro
      - node2-gateway-data:/var/lib/albatross
    networks:
      node2: {aliases: [gateway]}
      peers: {aliases: [node2-peer]}
      api:

  node3-signer:
    <<: *signer
    environment:
      ALBATROSS__GRPC__LISTEN: ${SIGNER_SUBNET:-10.176.0}.62:17602
    volumes:
      - ./deploy/compose/signer.toml:/etc/albatross/signer.toml:ro
      - genesis:/genesis:ro
      - node3-signer-secrets:/secrets:ro
      - node3-signer-data:/var/lib/albatross
    networks:
      node3-signing: {aliases: [signer], ipv4_address: "${SIGNER_SUBNET:-10.176.0}.62"}
      node3-signer-metrics:

  node3-proposer:
    <<: *service
    command: proposer --config /etc/albatross/proposer.toml
    volumes:
      - ./deploy/compose/proposer.toml:/etc/albatross/proposer.toml:ro
      - genesis:/genesis:ro
      - node3-proposer-secrets:/secrets:ro
    networks: [node3, node3-signing]

  node3-aggregator:
    <<: *service
    command: aggregator --config /etc/albatross/aggregator.toml
    volumes:
      - ./deploy/compose/aggregator.toml:/etc/albatross/aggregator.toml:ro
      - genesis:/genesis:ro
      - node3-aggregator-secrets:/secrets:ro
    networks:
      node3: {aliases: [aggregator]}

  node3-store:
    <<: *service
    command: store --config /etc/albatross/store.toml
    volumes:
      - ./deploy/compose/store.toml:/etc/albatross/store.toml:ro
      - genesis:/genesis:ro
      - node3-store-secrets:/secrets:ro
      - node3-store-data:/var/lib/albatross
    networks:
      node3: {aliases: [store]}

  node3-gateway:
    <<: *service
    command: gateway --config /etc/albatross/gateway.toml
    environment:
      ALBATROSS__P2P__ADVERTISE: /dns/node3-peer/tcp/17601
      ALBATROSS__P2P__PEERS: /dns/node0-peer/tcp/17601,/dns/node1-peer/tcp/17601,/dns/node2-peer/tcp/17601
    ports: ["127.0.0.1:${NODE3_PORT:-17660}:17600"]
    volumes:
      - ./deploy/compose/gateway.toml:/etc/albatross/gateway.toml:ro
      - genesis:/genesis:ro
      - node3-gateway-secrets:/secrets:ro
      - node3-gateway-data:/var/lib/albatross
    networks:
      node3: {aliases: [gateway]}
      peers: {aliases: [node3-peer]}
      api:

  prometheus:
    <<: *confined
    image: ${PROMETHEUS_IMAGE:-prom/prometheus:v3.5.0}
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.size=2GB
      # That name is its address on `monitoring`, so the services that it scrapes find no port open.
      - --web.listen-address=prometheus-web:9090
      - --web.external-url=http://127.0.0.1:${PROMETHEUS_PORT:-9090}
    healthcheck:
      <<: *healthcheck
      test: [CMD, promtool, query, instant, "http://prometheus-web:9090", "1"]
    ports: ["127.0.0.1:${PROMETHEUS_PORT:-9090}:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus-data:/prometheus
    networks:
      monitoring: {aliases: [prometheus-web]}
      node0:
      node0-signer-metrics:
      node1:
      node1-signer-metrics:
      node2:
      node2-signer-metrics:
      node3:
      node3-signer-metrics:

  grafana:
    <<: *confined
    image: ${GRAFANA_IMAGE:-grafana/grafana:12.1.0}
    environment:
      # Anyone on this machine may look, and there is no account with a default password.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
    healthcheck:
      <<: *healthcheck
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
    ports: ["127.0.0.1:${GRAFANA_PORT:-3000}:3000"]
    tmpfs: /tmp
    volumes:
      - ./deploy/grafana/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./dashboards:/etc/grafana/dashboards:ro
      - grafana-data:/var/lib/grafana
    networks: [monitoring]

networks:
  # An internal network cannot publish a port. This one does only that: its members cannot reach each other.
  api:
    driver_opts: {com.docker.network.bridge.enable_icc: "false"}
  monitoring:
  peers: {internal: true}
  # A signer has a fixed address on `signing`, so that it can serve gRPC there and nowhere else.
  node0: {internal: true}
  node0-signer-metrics: {internal: true}
  node0-signing: {internal: true, ipam: {config: [{subnet: "${SIGNER_SUBNET:-10.176.0}.0/28"}]}}
  node1: {internal: true}
  node1-signer-metrics: {internal: true}
  node1-signing: {internal: true, ipam: {config: [{subnet: "${SIGNER_SUBNET:-10.176.0}.16/28"}]}}
  node2: {internal: true}
  node2-signer-metrics: {internal: true}
  node2-signing: {internal: true, ipam: {config: [{subnet: "${SIGNER_SUBNET:-10.176.0}.32/28"}]}}
  node3: {internal: true}
  node3-signer-metrics: {internal: true}
  node3-signing: {internal: true, ipam: {config: [{subnet: "${SIGNER_SUBNET:-10.176.0}.48/28"}]}}

volumes:
  authorities:
  genesis:
  wallet:
  prometheus-data:
  grafana-data:
  node0-signer-secrets:
  node0-signer-data:
  node0-proposer-secrets:
  node0-aggregator-secrets:
  node0-store-secrets:
  node0-store-data:
  node0-gateway-secrets:
  node0-gateway-data:
  node0-prover-secrets:
  node0-prover-data:
  node1-signer-secrets:
  node1-signer-data:
  node1-proposer-secrets:
  node1-aggregator-secrets:
  node1-store-secrets:
  node1-store-data:
  node1-gateway-secrets:
  node1-gateway-data:
  node2-signer-secrets:
  node2-signer-data:
  node2-proposer-secrets:
  node2-aggregator-secrets:
  node2-store-secrets:
  node2-store-data:
  node2-gateway-secrets:
  node2-gateway-data:
  node3-signer-secrets:
  node3-signer-data:
  node3-proposer-secrets:
  node3-aggregator-secrets:
  node3-store-secrets:
  node3-store-data:
  node3-gateway-secrets:
  node3-gateway-data:
