apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: signer
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/component: signer}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/component: proposer}
      ports:
        - port: 17602
