# The test network's gateways take the place of the internet.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: peers
spec:
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {albatross/testnet: "true"}
          podSelector:
            matchLabels: {app.kubernetes.io/component: gateway}
      ports:
        - port: 17601
  egress:
    - to:
        - namespaceSelector:
            matchLabels: {albatross/testnet: "true"}
          podSelector:
            matchLabels: {app.kubernetes.io/component: gateway}
      ports:
        - port: 17601
