# Lets peers dial in, through one load balancer for each gateway.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - services.yaml
  - network.yaml
patches:
  - path: advertise.yaml
