{{- if .Values.monitoring.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: albatross
  {{- with .Values.monitoring.labels }}
  labels: {{ toJson . }}
  {{- end }}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: albatross}
  podMetricsEndpoints:
    - port: admin
      path: /metrics
      interval: 15s
      # The labels that the alerts and dashboards go by.
      relabelings:
        - {targetLabel: cluster, sourceLabels: [__meta_kubernetes_namespace]}
        - {targetLabel: service, sourceLabels: [__meta_kubernetes_pod_label_app_kubernetes_io_component]}
        - {targetLabel: instance, sourceLabels: [__meta_kubernetes_pod_name]}
        - {targetLabel: service, sourceLabels: [service], regex: holder, replacement: signer}
{{- if .Values.monitoring.rules }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: albatross
  {{- with .Values.monitoring.labels }}
  labels: {{ toJson . }}
  {{- end }}
spec:
  {{- .Files.Get "files/alerts.yml" | nindent 2 }}
{{- end }}
{{- end }}
