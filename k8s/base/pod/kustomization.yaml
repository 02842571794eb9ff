# What the pods of all services share.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
labels:
  - pairs: {app.kubernetes.io/name: albatross}
    includeTemplates: true
patches:
  - path: pod.yaml
    target: {kind: Deployment|StatefulSet}
