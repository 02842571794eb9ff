apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: gateway
spec:
  # Each keeps its own peer key on its volume.
  replicas: 2
  serviceName: gateway
  # The default policy would neither replace nor remove a pod while one is not ready.
  podManagementPolicy: Parallel
  # The next one goes only once DNS caches, which keep an answer for 30 seconds, know the new one.
  minReadySeconds: 40
  selector:
    matchLabels: {app.kubernetes.io/component: gateway}
  template:
    metadata:
      labels: {app.kubernetes.io/component: gateway}
    spec:
      containers:
        - name: albatross
          image: albatross
          args: [gateway, --config, /etc/albatross/gateway.toml]
          ports:
            - {name: api, containerPort: 17600}
            - {name: p2p, containerPort: 17601}
          resources:
            requests: {cpu: 250m, memory: 256Mi}
            limits: {memory: 1Gi}
          volumeMounts:
            - {name: data, mountPath: /data}
      volumes:
        - name: config
          configMap: {name: gateway}
        - name: tls
          secret: {secretName: gateway-tls, defaultMode: 0440}
  persistentVolumeClaimRetentionPolicy: {whenDeleted: Retain, whenScaled: Retain}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 1Gi}
