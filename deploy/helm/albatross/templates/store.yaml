{{- /* A validator misses blocks while its only store is away, so a drain waits until someone deletes the pod. */}}
{{- $mayLeave := ternary 1 0 (or .Values.store.standby (not .Values.validator)) }}
{{- /* A store that has started needs a moment to learn whether it is behind. */}}
{{- $settling := ternary 15 0 .Values.store.standby }}
{{ include "albatross.workload" (dict "root" . "service" "store" "replicas" (include "albatross.stores" .) "minReadySeconds" $settling "maxUnavailable" $mayLeave) }}
---
{{- if .Values.store.standby }}
{{ include "albatross.service" (dict "name" "store" "pod" "store-0") }}
---
{{ include "albatross.service" (dict "name" "standby-store" "pod" "store-1") }}
{{- /* A store gets its blocks from the gateways that dial it, so each keeps its own: the even ones, or the odd. */}}
{{- range until (include "albatross.gateways" . | atoi) }}
---
{{ include "albatross.service" (dict "name" (printf "store-of-gateway-%d" .) "pod" (printf "store-%d" (mod . 2))) }}
{{- end }}
{{- else }}
{{ include "albatross.service" (dict "name" "store" "component" "store") }}
{{- end }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: store
spec:
  podSelector: {{ include "albatross.select" (list "store") }}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector: {{ include "albatross.select" (list "proposer" "aggregator" "gateway" "prover") }}
      ports:
        - port: 17602
