# A validator whose signer, keys and journal are outside the cluster.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: albatross
resources:
  - ../../base/namespace
  - ../../base/proposer
  - ../../base/aggregator
  - ../../base/store
  - ../../base/gateway
  - signer-network.yaml
components: []
images:
  - {name: albatross, newName: registry.invalid/albatross, newTag: 0.1.0}
patches:
  - path: peers.yaml
  - path: signer-address.yaml
