# A node that does not validate: a store that keeps the state and the last epochs, and gateways.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: albatross-node
resources:
  - ../../base/namespace
  - ../../base/store
  - ../../base/gateway
components: []
images:
  - {name: albatross, newName: registry.invalid/albatross, newTag: 0.1.0}
patches:
  - path: peers.yaml
  - path: mode.yaml
  # It has no blocks to miss, so a drain need not wait.
  - target: {kind: PodDisruptionBudget, name: store}
    patch: |
      - {op: replace, path: /spec/maxUnavailable, value: 1}
