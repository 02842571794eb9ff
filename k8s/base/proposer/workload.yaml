apiVersion: apps/v1
kind: Deployment
metadata:
  name: proposer
spec:
  # One holds the signer's lease, and the other stands by.
  replicas: 2
  minReadySeconds: 10
  selector:
    matchLabels: {app.kubernetes.io/component: proposer}
  template:
    metadata:
      labels: {app.kubernetes.io/component: proposer}
    spec:
      containers:
        - name: albatross
          image: albatross
          args: [proposer, --config, /etc/albatross/proposer.toml]
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 512Mi}
      volumes:
        - name: config
          configMap: {name: proposer}
        - name: tls
          secret: {secretName: proposer-tls, defaultMode: 0440}
