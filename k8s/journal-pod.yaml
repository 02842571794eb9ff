# The pod in which k8s/journal works; that script fills in the two names. It only sleeps, so that running it again does
# nothing. It gets neither the password nor a certificate, and no Service selects it.
apiVersion: v1
kind: Pod
metadata:
  name: journal
spec:
  restartPolicy: Never
  terminationGracePeriodSeconds: 1
  automountServiceAccountToken: false
  enableServiceLinks: false
  securityContext:
    runAsNonRoot: true
    runAsUser: 10001
    runAsGroup: 10001
    fsGroup: 10001
    fsGroupChangePolicy: OnRootMismatch
    seccompProfile: {type: RuntimeDefault}
  containers:
    - name: albatross
      image: IMAGE
      command: [sleep, "3600"]
      securityContext:
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities: {drop: [ALL]}
      resources:
        requests: {cpu: 100m, memory: 128Mi}
        limits: {memory: 1Gi}
      volumeMounts:
        - {name: config, mountPath: /etc/albatross, readOnly: true}
        - {name: genesis, mountPath: /genesis, readOnly: true}
        - {name: keys, mountPath: /keys, readOnly: true}
        - {name: data, mountPath: /data}
        - {name: transfer, mountPath: /transfer}
  volumes:
    - name: config
      configMap: {name: CONFIG}
    - name: genesis
      configMap: {name: genesis}
    - name: keys
      secret: {secretName: signer-keys, defaultMode: 0440}
    - name: data
      persistentVolumeClaim: {claimName: data-signer-0}
    - name: transfer
      emptyDir: {}
