# Headless: proposers and aggregators connect to every address of this name.
apiVersion: v1
kind: Service
metadata:
  name: gateway
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/component: gateway}
  ports:
    - {name: grpc, port: 17602, targetPort: grpc}
    - {name: p2p, port: 17601, targetPort: p2p}
---
# For users, who are sent only to gateways that are ready.
apiVersion: v1
kind: Service
metadata:
  name: api
spec:
  selector: {app.kubernetes.io/component: gateway}
  ports:
    - {name: api, port: 17600, targetPort: api}
