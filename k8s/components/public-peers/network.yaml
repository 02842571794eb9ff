apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: public-peers
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/component: gateway}
  policyTypes: [Ingress]
  ingress:
    - ports:
        - port: 17601
