apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: gateway
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/component: gateway}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector:
            matchExpressions:
              - {key: app.kubernetes.io/component, operator: In, values: [proposer, aggregator]}
      ports:
        - port: 17602
    - from:
        - namespaceSelector:
            matchLabels: {albatross/api-client: "true"}
      ports:
        - port: 17600
  egress:
    - to:
        - podSelector:
            matchLabels: {app.kubernetes.io/component: store}
      ports:
        - port: 17602
---
# Peers choose their own ports. Private and link-local ranges stay closed, and with them the cloud's metadata service.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: peers
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/component: gateway}
  policyTypes: [Egress]
  egress:
    - to:
        - ipBlock:
            cidr: 0.0.0.0/0
            except: [10.0.0.0/8, 100.64.0.0/10, 169.254.0.0/16, 172.16.0.0/12, 192.168.0.0/16]
      ports:
        - protocol: TCP
