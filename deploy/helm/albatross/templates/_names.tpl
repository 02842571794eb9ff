{{/* The component that signs in this namespace: signer, holder, or nothing. */}}
{{- define "albatross.signer" -}}
{{- if .Values.validator }}{{ get (dict "single" "signer" "threshold" "holder") .Values.signer.mode }}{{ end -}}
{{- end }}

{{- define "albatross.stores" -}}
{{ ternary 2 1 .Values.store.standby }}
{{- end }}

{{- define "albatross.gateways" -}}
{{ mul .Values.gateway.replicas (include "albatross.stores" .) }}
{{- end }}

{{/* Takes the root and an image's name. */}}
{{- define "albatross.image" -}}
{{- $root := first . -}}
{{ $root.Values.image.registry }}/{{ last . }}:{{ $root.Values.image.tag | default $root.Chart.AppVersion }}
{{- end }}

{{/* A selector of the pods of a list of components. */}}
{{- define "albatross.select" -}}
{{- if eq (len .) 1 -}}
{matchLabels: {app.kubernetes.io/component: {{ first . }}}}
{{- else -}}
{matchExpressions: [{key: app.kubernetes.io/component, operator: In, values: {{ toJson . }}}]}
{{- end -}}
{{- end }}
