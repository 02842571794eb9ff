{{- if .Values.validator }}
{{ include "albatross.workload" (dict "root" . "service" "aggregator" "minReadySeconds" .Values.aggregator.minReadySeconds "maxUnavailable" 1) }}
---
{{ include "albatross.service" (dict "name" "aggregator" "component" "aggregator" "headless" true) }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: aggregator
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: aggregator}
  minReplicas: {{ .Values.aggregator.minReplicas }}
  maxReplicas: {{ .Values.aggregator.maxReplicas }}
  metrics:
    - type: Pods
      pods:
        metric: {name: albatross_aggregator_queue_depth}
        target: {type: AverageValue, averageValue: "32"}
  behavior:
    # Votes come in bursts, at macro blocks.
    scaleDown: {stabilizationWindowSeconds: 900}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: aggregator
spec:
  podSelector: {{ include "albatross.select" (list "aggregator") }}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector: {{ include "albatross.select" (list "proposer") }}
      ports:
        - port: 17602
  egress:
    - to:
        - podSelector: {{ include "albatross.select" (list "store" "gateway") }}
      ports:
        - port: 17602
{{- end }}
