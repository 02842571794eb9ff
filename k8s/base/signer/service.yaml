# A signer that listens for its keys is not ready, and needs the proposer to become so.
apiVersion: v1
kind: Service
metadata:
  name: signer
spec:
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/component: signer}
  ports:
    - {name: grpc, port: 17602, targetPort: grpc}
