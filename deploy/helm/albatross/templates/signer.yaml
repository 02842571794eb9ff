{{- with $name := include "albatross.signer" . }}
{{- $signer := $.Values.signer }}
{{- $workload := dict "root" $ "service" "signer" "name" $name "pod" dict }}
{{- $volumes := list }}

{{- if eq $name "signer" }}
  {{- /* Never more than one. The validator misses blocks without it, so a drain waits until someone deletes the pod. */}}
  {{- $_ := set $workload "replicas" 1 }}
  {{- $_ := set $workload "maxUnavailable" 0 }}
  {{- $volumes = append $volumes (dict "name" "keys" "secret" (dict "secretName" $signer.keysSecret "defaultMode" 0440)) }}
{{- else }}
  {{- /* One StatefulSet has all holders, so that an upgrade restarts one at a time. Each pod's number is its holder's. */}}
  {{- $_ := set $workload "replicas" $signer.holders }}
  {{- $_ := set $workload "firstOrdinal" 1 }}
  {{- $_ := set $workload "minReadySeconds" 10 }}
  {{- $_ := set $workload "maxUnavailable" (min 1 (sub $signer.holders $signer.threshold)) }}
  {{- $zones := ternary "DoNotSchedule" "ScheduleAnyway" (eq $signer.spread.zones "required") }}
  {{- $spread := dict "kubernetes.io/hostname" "ScheduleAnyway" "topology.kubernetes.io/zone" $zones }}
  {{- $_ := set $workload.pod "topologySpreadConstraints" (include "albatross.spread" $spread | fromYamlArray) }}
  {{- if eq $signer.spread.nodes "required" }}
    {{- $apart := dict "topologyKey" "kubernetes.io/hostname" "labelSelector" (include "albatross.select" (list $name) | fromYaml) }}
    {{- $_ := set $workload.pod "affinity" (dict "podAntiAffinity" (dict "requiredDuringSchedulingIgnoredDuringExecution" (list $apart))) }}
  {{- end }}
{{- end }}

{{- if $signer.vault.address }}
  {{- $token := dict "path" "token" "expirationSeconds" 600 }}
  {{- with $signer.vault.audience }}{{ $_ := set $token "audience" . }}{{ end }}
  {{- $sources := list (dict "serviceAccountToken" $token) (dict "configMap" (dict "name" $signer.vault.caConfigMap)) }}
  {{- $volumes = append $volumes (dict "name" "vault" "projected" (dict "sources" $sources "defaultMode" 0440)) }}
  {{- $_ := set $workload "files" (dict "unlock.toml" (include "albatross.config.unlock" $)) }}
  {{- $_ := set $workload.pod "serviceAccountName" "signer" }}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: signer
automountServiceAccountToken: false
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: vault
spec:
  podSelector: {{ include "albatross.select" (list $name) }}
  policyTypes: [Egress]
  egress: {{ toJson $signer.vault.egress }}
{{- else }}
  {{- $volumes = append $volumes (dict "name" "password" "secret" (dict "secretName" $signer.passwordSecret "defaultMode" 0440)) }}
{{- end }}
---
{{ include "albatross.workload" (set $workload "volumes" $volumes) }}
---
{{ include "albatross.service" (dict "name" $name "component" $name "headless" (eq $name "holder")) }}
{{- if eq $name "holder" }}
{{- range until (int $signer.holders) }}
{{- $pod := printf "holder-%d" (add1 .) }}
---
{{ include "albatross.service" (dict "name" $pod "pod" $pod) }}
{{- end }}
{{- end }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ $name }}
spec:
  podSelector: {{ include "albatross.select" (list $name) }}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector: {{ include "albatross.select" (list "proposer") }}
      ports:
        - port: 17602
{{- end }}
