# Headless: a proposer connects to every address of this name.
apiVersion: v1
kind: Service
metadata:
  name: aggregator
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/component: aggregator}
  ports:
    - {name: grpc, port: 17602, targetPort: grpc}
