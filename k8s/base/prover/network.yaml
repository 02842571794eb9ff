apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: prover
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/component: prover}
  policyTypes: [Egress]
  egress:
    - to:
        - podSelector:
            matchLabels: {app.kubernetes.io/component: store}
      ports:
        - port: 17602
