{{- if .Values.prover.enabled }}
{{ include "albatross.workload" (dict "root" . "service" "prover" "replicas" 1 "maxUnavailable" 1) }}
---
# Nothing dials the prover, but a StatefulSet needs a Service.
apiVersion: v1
kind: Service
metadata:
  name: prover
spec:
  clusterIP: None
  selector: {app.kubernetes.io/component: prover}
  ports:
    - {name: admin, port: 17603, targetPort: admin}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: prover
spec:
  podSelector: {{ include "albatross.select" (list "prover") }}
  policyTypes: [Egress]
  egress:
    - to:
        - podSelector: {{ include "albatross.select" (list "store") }}
      ports:
        - port: 17602
{{- end }}
