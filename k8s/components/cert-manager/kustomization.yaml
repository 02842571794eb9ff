# A CA for this node alone, and certificates from it that renew themselves.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - ca.yaml
  - certificates.yaml
