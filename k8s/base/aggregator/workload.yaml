apiVersion: apps/v1
kind: Deployment
metadata:
  name: aggregator
spec:
  # The autoscaler sets the number of replicas.
  # The next one goes only once DNS caches, which keep an answer for 30 seconds, know the new one.
  minReadySeconds: 40
  selector:
    matchLabels: {app.kubernetes.io/component: aggregator}
  template:
    metadata:
      labels: {app.kubernetes.io/component: aggregator}
    spec:
      containers:
        - name: albatross
          image: albatross
          args: [aggregator, --config, /etc/albatross/aggregator.toml]
          resources:
            requests: {cpu: 250m, memory: 128Mi}
            limits: {memory: 512Mi}
      volumes:
        - name: config
          configMap: {name: aggregator}
        - name: tls
          secret: {secretName: aggregator-tls, defaultMode: 0440}
