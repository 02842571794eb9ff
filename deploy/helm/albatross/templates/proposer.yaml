{{- if .Values.validator }}
{{ include "albatross.workload" (dict "root" . "service" "proposer" "replicas" .Values.proposer.replicas "minReadySeconds" 10 "maxUnavailable" 1) }}
---
{{ include "albatross.service" (dict "name" "proposer" "component" "proposer" "headless" true) }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: proposer
spec:
  podSelector: {{ include "albatross.select" (list "proposer") }}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector: {{ include "albatross.select" (list "proposer") }}
      ports:
        - port: 17602
  egress:
    - to:
        - podSelector: {{ include "albatross.select" (list (include "albatross.signer" . | default "signer") "proposer" "store" "aggregator" "gateway") }}
      ports:
        - port: 17602
{{- if eq .Values.signer.mode "remote" }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: remote-signer
spec:
  podSelector: {{ include "albatross.select" (list "proposer") }}
  policyTypes: [Egress]
  egress:
    - to:
        {{- range .Values.signer.remote.cidrs }}
        - ipBlock: {cidr: {{ quote . }}}
        {{- end }}
      ports:
        {{- range .Values.signer.remote.addresses }}
        - port: {{ splitList ":" . | last | atoi }}
        {{- end }}
{{- end }}
{{- end }}
