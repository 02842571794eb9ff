# A store that is catching up is not ready, and needs the gateway to become so.
apiVersion: v1
kind: Service
metadata:
  name: store
spec:
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/component: store}
  ports:
    - {name: grpc, port: 17602, targetPort: grpc}
