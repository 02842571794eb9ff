# One release is one node, and takes a namespace for itself. docs/guides/kubernetes.md explains the choices.
#
# Each service has these values:
#   tlsSecret      A Secret with tls.crt, tls.key and ca.crt. You make it, unless certManager is enabled.
#   resources      Set no CPU limit, since throttling delays blocks. Raise the memory limit with the request.
#   storage        For those with a volume. Kubernetes refuses a change after the install.
#   settings       Keys of docs/reference/settings.md, flat and with dots, such as {log.level: debug}.
#   nodeSelector, tolerations

# False gives a node that does not validate: a store and its gateways.
validator: true

image:
  # It holds the images albatross and albatross-signer.
  registry: registry.invalid
  # By default, the chart's appVersion.
  tag: ""
  # The names of Secrets.
  pullSecrets: []

# Where genesis.toml is. A file of over 1 MiB needs a claim that all pods can read, which then wins.
genesis:
  configMap: genesis
  claim: ""

signer:
  # `single` runs one signer, `threshold` runs holders of shares, and `remote` dials signers outside the cluster.
  mode: single
  # For `single`. A holder's shares lie on its own volume, so that no Secret and no machine has enough to sign.
  keysSecret: signer-keys
  # A Secret with the entry `password`. It is not used with Vault.
  passwordSecret: signer-password
  # For `threshold`. Both must be what the keys were shared with, and `threshold` also counts for remote holders.
  holders: 4
  threshold: 3
  # Whether holders must be on different nodes, and evenly in the zones: `required` or `preferred`.
  spread: {nodes: required, zones: preferred}
  remote:
    # HOST:PORT of one signer, or of each holder in the order of their numbers.
    addresses: []
    # The networks that those are in, for the NetworkPolicy. It blocks any address outside them.
    cidrs: []
  # With an address, the signer gets its password from Vault, and logs in as the service account `signer`.
  vault:
    address: ""
    role: signer
    loginMount: kubernetes
    # The audience of the account's token. By default it is the API server.
    audience: ""
    # A ConfigMap with Vault's CA in ca.crt.
    caConfigMap: vault-ca
    # Give either the path of a KV secret, or a transit key with what `albatross password seal` wrote.
    kv: {mount: secret, path: ""}
    transit: {mount: transit, key: "", sealedPassword: ""}
    # The NetworkPolicy egress rules that lead to Vault.
    egress: []
  tlsSecret: signer-tls
  resources:
    requests: {cpu: 250m, memory: 1280Mi}
    limits: {memory: 1280Mi}
  storage: {size: 4Gi, className: ""}
  settings: {}
  nodeSelector: {}
  tolerations: []

proposer:
  # One holds the signer's lease, and the others stand by.
  replicas: 2
  tlsSecret: proposer-tls
  resources:
    requests: {cpu: 100m, memory: 128Mi}
    limits: {memory: 512Mi}
  settings: {}
  nodeSelector: {}
  tolerations: []

aggregator:
  # It stays at the minimum unless a metrics adapter serves albatross_aggregator_queue_depth.
  minReplicas: 2
  maxReplicas: 8
  # The pause in a rollout. It must be longer than DNS caches keep an address.
  minReadySeconds: 40
  tlsSecret: aggregator-tls
  resources:
    requests: {cpu: 250m, memory: 128Mi}
    limits: {memory: 512Mi}
  settings: {}
  nodeSelector: {}
  tolerations: []

store:
  # `history` keeps every block, and `full` the state and the last epochs.
  mode: history
  # A second store with gateways of its own. The validator then misses no block while one store is away.
  standby: false
  tlsSecret: store-tls
  resources:
    requests: {cpu: "1", memory: 1Gi}
    limits: {memory: 4Gi}
  storage: {size: 100Gi, className: ""}
  settings: {}
  nodeSelector: {}
  tolerations: []

gateway:
  # For each store.
  replicas: 2
  # The pause in a rollout. It must be longer than DNS caches keep an address.
  minReadySeconds: 40
  # The nodes to join: /dns/NAME/tcp/PORT or /ip4/ADDRESS/tcp/PORT.
  peers: []
  # With a domain, each gateway gets a load balancer and tells its peers that it is gateway-N.DOMAIN.
  publicDomain: ""
  loadBalancerAnnotations: {}
  # With labels, the gateways of the namespaces that have them take the place of the internet.
  peerNamespaceLabels: {}
  tlsSecret: gateway-tls
  resources:
    requests: {cpu: 250m, memory: 256Mi}
    limits: {memory: 1Gi}
  storage: {size: 1Gi, className: ""}
  settings: {}
  nodeSelector: {}
  tolerations: []

prover:
  # One in a network is enough.
  enabled: false
  tlsSecret: prover-tls
  resources:
    requests: {cpu: "2", memory: 1Gi}
    limits: {memory: 2Gi}
  storage: {size: 1Gi, className: ""}
  settings: {}
  nodeSelector: {}
  tolerations: []

# A CA for this node alone, and certificates from it that renew themselves.
certManager:
  enabled: false

# A PodMonitor and the alert rules, for the Prometheus Operator.
monitoring:
  enabled: false
  # The rules cover every node that a Prometheus scrapes, so one release is enough to have them.
  rules: true
  # The labels by which your Prometheus selects both.
  labels: {}
