{{/*
A service's ConfigMap, workload and disruption budget. It takes a dict:
  root, service                 The root context, and the service's key in the values.
  name                          The workload and its component, if that is not the service.
  replicas, firstOrdinal, minReadySeconds, maxUnavailable
  files                         More entries of the ConfigMap.
  ports, env, volumes           More for the pod. Each volume is mounted at /NAME.
  pod                           Fields that replace the pod's own.

A service with `storage` is a StatefulSet. Helm does not own the claims that a StatefulSet makes, so no install, upgrade,
rollback or uninstall deletes a journal. Nothing in the chart runs a command that could create one.
*/}}
{{- define "albatross.workload" -}}
{{- $name := .name | default .service -}}
{{- $values := get .root.Values .service -}}
{{- $config := include (print "albatross.config." .service) .root -}}
{{- $files := merge (dict (print .service ".toml") $config) (.files | default dict) -}}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ $name }}
data:
  {{- toYaml $files | nindent 2 }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ $name }}
spec:
  maxUnavailable: {{ .maxUnavailable }}
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector: {{ include "albatross.select" (list $name) }}
---
apiVersion: apps/v1
kind: {{ if $values.storage }}StatefulSet{{ else }}Deployment{{ end }}
metadata:
  name: {{ $name }}
  labels: {app.kubernetes.io/name: albatross}
spec:
  {{- with .replicas }}
  replicas: {{ . }}
  {{- end }}
  {{- with .firstOrdinal }}
  ordinals: {start: {{ . }}}
  {{- end }}
  {{- with .minReadySeconds }}
  minReadySeconds: {{ . }}
  {{- end }}
  selector: {{ include "albatross.select" (list $name) }}
  template:
    metadata:
      labels: {app.kubernetes.io/name: albatross, app.kubernetes.io/component: {{ $name }}}
      annotations: {albatross/config: {{ toJson $files | sha256sum | quote }}}
    spec:
      {{- $pod := include "albatross.pod" (merge (dict "name" $name "values" $values) .) | fromYaml }}
      {{- range $field, $value := .pod }}{{ $_ := set $pod $field $value }}{{ end }}
      {{- toYaml $pod | nindent 6 }}
  {{- with $values.storage }}
  serviceName: {{ $name }}
  # The default policy would neither replace nor remove a pod while one is not ready.
  podManagementPolicy: Parallel
  persistentVolumeClaimRetentionPolicy: {whenDeleted: Retain, whenScaled: Retain}
  volumeClaimTemplates:
    - metadata:
        name: data
        labels: {app.kubernetes.io/name: albatross}
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .className }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: {storage: {{ .size }}}
  {{- end }}
{{- end }}

{{/* A Service for gRPC. It takes a dict with `name`, and a `component` or one `pod`. With `headless`, it names every pod. */}}
{{- define "albatross.service" -}}
apiVersion: v1
kind: Service
metadata:
  name: {{ .name }}
spec:
  {{- if .headless }}
  clusterIP: None
  {{- end }}
  # A service that is not ready may need its callers to become so.
  publishNotReadyAddresses: true
  {{- if .pod }}
  selector: {statefulset.kubernetes.io/pod-name: {{ .pod }}}
  {{- else }}
  selector: {app.kubernetes.io/component: {{ .component }}}
  {{- end }}
  ports:
    - {name: grpc, port: 17602, targetPort: grpc}
{{- end }}
