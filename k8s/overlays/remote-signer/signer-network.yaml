apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: remote-signer
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/component: proposer}
  policyTypes: [Egress]
  egress:
    # Put the signer's address in place of this one. Use a private address: gateways may dial all public ones.
    - to:
        - ipBlock: {cidr: 192.0.2.1/32}
      ports:
        - port: 17602
