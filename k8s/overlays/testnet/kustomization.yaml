# Four validators that reach only each other, each in its own namespace. Images and components are set in node/.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - node0
  - node1
  - node2
  - node3
