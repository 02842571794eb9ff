# Nothing dials the prover, but a StatefulSet needs a Service.
apiVersion: v1
kind: Service
metadata:
  name: prover
spec:
  clusterIP: None
  selector: {app.kubernetes.io/component: prover}
  ports:
    - {name: admin, port: 17603, targetPort: admin}
