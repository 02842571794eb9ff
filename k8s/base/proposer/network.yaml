apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: proposer
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/component: proposer}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/component: proposer}
      ports:
        - port: 17602
  egress:
    - to:
        - podSelector:
            matchExpressions:
              - {key: app.kubernetes.io/component, operator: In, values: [signer, proposer, store, aggregator, gateway]}
      ports:
        - port: 17602
