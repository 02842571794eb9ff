# Makes the pod in which k8s/journal works from the signer's StatefulSet, so that it has the same pull secrets, placement
# and variables. It only sleeps. It gets neither the password nor a certificate, and no Service selects it.
def is_needed: .name | IN("tls", "password", "vault") | not;

.spec.template.spec
| del(.topologySpreadConstraints)
| .restartPolicy = "Never"
| .terminationGracePeriodSeconds = 1
| .volumes |= map(select(is_needed)) + [
    {name: "data", persistentVolumeClaim: {claimName: $claim}},
    {name: "transfer", emptyDir: {medium: "Memory"}}
  ]
| .containers |= map(
    select(.name == "albatross")
    | del(.args, .ports, .startupProbe, .livenessProbe, .readinessProbe)
    | .image = $image
    | .command = ["sleep", "3600"]
    | .volumeMounts |= map(select(is_needed)) + [{name: "transfer", mountPath: "/transfer"}]
  )
| {apiVersion: "v1", kind: "Pod", metadata: {name: $name}, spec: .}
