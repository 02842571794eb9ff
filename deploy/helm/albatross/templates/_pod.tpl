{{/* What the restricted Pod Security profile asks of a pod. It takes the root. */}}
{{- define "albatross.restrictedPod" -}}
automountServiceAccountToken: false
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: {type: RuntimeDefault}
{{- with .Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- end }}

{{- define "albatross.restrictedContainer" -}}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
terminationMessagePolicy: FallbackToLogsOnError
{{- end }}

{{/* Takes a dict from each topology key to what happens if it cannot be kept. */}}
{{- define "albatross.spread" -}}
{{- range $key, $otherwise := . }}
- topologyKey: {{ $key }}
  maxSkew: 1
  whenUnsatisfiable: {{ $otherwise }}
  labelSelector:
    matchLabels: {app.kubernetes.io/name: albatross}
  matchLabelKeys: [app.kubernetes.io/component]
{{- end }}
{{- end }}

{{/* A service's pod. It takes the dict of albatross.workload, with the service's `values`. */}}
{{- define "albatross.pod" -}}
{{- $isSigner := eq .service "signer" -}}
{{ include "albatross.restrictedPod" .root }}
{{- with .values.nodeSelector }}
nodeSelector: {{ toJson . }}
{{- end }}
{{- with .values.tolerations }}
tolerations: {{ toJson . }}
{{- end }}
topologySpreadConstraints:
{{- include "albatross.spread" (dict "kubernetes.io/hostname" "ScheduleAnyway" "topology.kubernetes.io/zone" "ScheduleAnyway") }}
containers:
  - name: albatross
    image: {{ include "albatross.image" (list .root (ternary "albatross-signer" "albatross" $isSigner)) }}
    args:
      - {{ ternary "run" .service $isSigner }}
      - --config
      - /etc/albatross/{{ .service }}.toml
      {{- range $key, $value := .values.settings }}
      {{- if kindIs "slice" $value }}{{ $value = join "," $value }}{{ end }}
      {{- if not (kindIs "string" $value) }}{{ $value = toJson $value }}{{ end }}
      - {{ printf "--set=%s=%s" $key $value | quote }}
      {{- end }}
    {{- with .env }}
    env: {{ toJson . }}
    {{- end }}
    {{- include "albatross.restrictedContainer" . | nindent 4 }}
    resources: {{ toJson .values.resources }}
    ports:
      - {name: grpc, containerPort: 17602}
      - {name: admin, containerPort: 17603}
      {{- range .ports }}
      - {{ toJson . }}
      {{- end }}
    # A replay and a sync count as live, so no probe limits them. The hour is for opening keys and files.
    startupProbe:
      httpGet: {path: /livez, port: admin}
      periodSeconds: 2
      timeoutSeconds: 2
      failureThreshold: 1800
    livenessProbe:
      httpGet: {path: /livez, port: admin}
      periodSeconds: 10
      timeoutSeconds: 5
      failureThreshold: 3
    readinessProbe:
      httpGet: {path: /readyz, port: admin}
      periodSeconds: 5
      timeoutSeconds: 3
      failureThreshold: 2
    # No subPath: it would keep renewed certificates and added keys from the running process.
    volumeMounts:
      - {name: config, mountPath: /etc/albatross, readOnly: true}
      - {name: genesis, mountPath: /genesis, readOnly: true}
      - {name: tls, mountPath: /tls, readOnly: true}
      {{- if .values.storage }}
      - {name: data, mountPath: /data}
      {{- end }}
      {{- range .volumes }}
      - {name: {{ .name }}, mountPath: /{{ .name }}, readOnly: true}
      {{- end }}
volumes:
  - name: config
    configMap: {name: {{ .name }}}
  - name: genesis
    {{- if .root.Values.genesis.claim }}
    persistentVolumeClaim: {claimName: {{ quote .root.Values.genesis.claim }}, readOnly: true}
    {{- else }}
    configMap: {name: {{ quote .root.Values.genesis.configMap }}}
    {{- end }}
  - name: tls
    secret: {secretName: {{ quote .values.tlsSecret }}, defaultMode: 0440}
  {{- range .volumes }}
  - {{ toJson . }}
  {{- end }}
{{- end }}
