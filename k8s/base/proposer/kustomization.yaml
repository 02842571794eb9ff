apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - workload.yaml
  - service.yaml
  - network.yaml
  - budget.yaml
components:
  - ../pod
configMapGenerator:
  - name: proposer
    files: [proposer.toml]
