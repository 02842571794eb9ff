# A validator: all five services.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: albatross
resources:
  - ../../base
components: []
images:
  - {name: albatross, newName: registry.invalid/albatross, newTag: 0.1.0}
  - {name: albatross-signer, newName: registry.invalid/albatross-signer, newTag: 0.1.0}
patches:
  - path: peers.yaml
