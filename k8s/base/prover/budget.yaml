# Nothing waits for the prover, and it resumes from its volume.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: prover
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/component: prover}
