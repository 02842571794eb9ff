# One validator. It takes a namespace for itself, so its names and selectors need no prefix.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - namespace
  - signer
  - proposer
  - aggregator
  - store
  - gateway
