# A prover, which keeps the proof of all elections up to date. One in a network is enough.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - ../../base/prover
