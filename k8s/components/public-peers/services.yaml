# One for each gateway, since each has its own peer key. The Local policy keeps the addresses of peers, which
# limits and bans go by. A gateway without peers is not ready, and must still be found.
apiVersion: v1
kind: Service
metadata:
  name: peers-0
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local
  publishNotReadyAddresses: true
  selector: {statefulset.kubernetes.io/pod-name: gateway-0}
  ports:
    - {name: p2p, port: 17601, targetPort: p2p}
---
apiVersion: v1
kind: Service
metadata:
  name: peers-1
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local
  publishNotReadyAddresses: true
  selector: {statefulset.kubernetes.io/pod-name: gateway-1}
  ports:
    - {name: p2p, port: 17601, targetPort: p2p}
