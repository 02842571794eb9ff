# It needs an adapter that serves the metric, and keeps minReplicas without one.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: aggregator
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: aggregator}
  minReplicas: 2
  maxReplicas: 8
  metrics:
    - type: Pods
      pods:
        metric: {name: albatross_aggregator_queue_depth}
        target: {type: AverageValue, averageValue: "32"}
  behavior:
    # Votes come in bursts, at macro blocks.
    scaleDown: {stabilizationWindowSeconds: 900}
