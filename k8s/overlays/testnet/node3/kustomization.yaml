apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: albatross-test3
resources:
  - ../node
patches:
  - path: peers.yaml
