# Headless: a standby passes an operator's signal to every address of this name.
apiVersion: v1
kind: Service
metadata:
  name: proposer
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/component: proposer}
  ports:
    - {name: grpc, port: 17602, targetPort: grpc}
