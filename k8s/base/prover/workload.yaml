apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: prover
spec:
  replicas: 1
  serviceName: prover
  # The default policy would neither replace nor remove a pod while one is not ready.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/component: prover}
  template:
    metadata:
      labels: {app.kubernetes.io/component: prover}
    spec:
      containers:
        - name: albatross
          image: albatross
          args: [prover, --config, /etc/albatross/prover.toml]
          resources:
            requests: {cpu: "2", memory: 1Gi}
            limits: {memory: 2Gi}
          volumeMounts:
            - {name: data, mountPath: /data}
      volumes:
        - name: config
          configMap: {name: prover}
        - name: tls
          secret: {secretName: prover-tls, defaultMode: 0440}
  persistentVolumeClaimRetentionPolicy: {whenDeleted: Retain, whenScaled: Retain}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 1Gi}
