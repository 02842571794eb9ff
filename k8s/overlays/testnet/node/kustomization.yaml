# What the four validators share. They are sized to fit on one machine.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../../../base
components: []
images:
  - {name: albatross, newName: registry.invalid/albatross, newTag: 0.1.0}
  - {name: albatross-signer, newName: registry.invalid/albatross-signer, newTag: 0.1.0}
patches:
  - path: network.yaml
  - path: addresses.yaml
  - target: {kind: Namespace}
    patch: |
      - {op: add, path: /metadata/labels/albatross~1testnet, value: "true"}
  - target: {kind: HorizontalPodAutoscaler}
    patch: |
      - {op: replace, path: /spec/minReplicas, value: 1}
  - target: {kind: PodDisruptionBudget}
    patch: |
      - {op: replace, path: /spec/maxUnavailable, value: 1}
  - target: {kind: Deployment|StatefulSet}
    patch: |
      - {op: replace, path: /spec/template/spec/containers/0/resources/requests, value: {cpu: 25m, memory: 64Mi}}
  - target: {kind: StatefulSet, name: store}
    patch: |
      - {op: replace, path: /spec/volumeClaimTemplates/0/spec/resources/requests/storage, value: 5Gi}
