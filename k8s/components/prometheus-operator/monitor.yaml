apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: albatross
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
