apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: signer
spec:
  # Never more. Nothing here creates a journal: on an empty volume the signer exits. See k8s/journal.
  replicas: 1
  serviceName: signer
  # The default policy would neither replace nor remove a pod while one is not ready.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/component: signer}
  template:
    metadata:
      labels: {app.kubernetes.io/component: signer}
    spec:
      containers:
        - name: albatross
          image: albatross-signer
          args: [run, --config, /etc/albatross/signer.toml]
          # It decrypts up to four keys at once, with 256 MiB each.
          resources:
            requests: {cpu: 250m, memory: 1280Mi}
            limits: {memory: 1280Mi}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: keys, mountPath: /keys, readOnly: true}
            - {name: password, mountPath: /password, readOnly: true}
      volumes:
        - name: config
          configMap: {name: signer}
        - name: tls
          secret: {secretName: signer-tls, defaultMode: 0440}
        - name: keys
          secret: {secretName: signer-keys, defaultMode: 0440}
        - name: password
          secret: {secretName: signer-password, defaultMode: 0440}
  persistentVolumeClaimRetentionPolicy: {whenDeleted: Retain, whenScaled: Retain}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 4Gi}
