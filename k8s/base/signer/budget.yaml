# The validator misses blocks while its one signer is away, so a drain waits until someone deletes the pod.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: signer
spec:
  maxUnavailable: 0
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/component: signer}
