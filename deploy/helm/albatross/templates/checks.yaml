{{/* The rules that span several values, which the schema could not explain. */}}
{{- $signer := .Values.signer }}
{{- if .Values.validator }}
  {{- $holders := get (dict "single" 1 "threshold" $signer.holders "remote" (len $signer.remote.addresses)) $signer.mode | int }}
  {{- if and (eq $signer.mode "remote") (not (and $signer.remote.addresses $signer.remote.cidrs)) }}
    {{- fail "signer.mode remote needs signer.remote.addresses, and signer.remote.cidrs for the NetworkPolicy" }}
  {{- end }}
  {{- if and (ne $signer.mode "remote") $signer.remote.addresses }}
    {{- fail "signer.remote.addresses needs signer.mode remote" }}
  {{- end }}
  {{- if and (eq $signer.mode "single") (or (ne (int $signer.holders) 4) (ne (int $signer.threshold) 3)) }}
    {{- fail "signer.holders and signer.threshold need signer.mode threshold" }}
  {{- end }}
  {{- if and (gt $holders 1) (or (gt (int $signer.threshold) $holders) (le (mul 2 $signer.threshold) $holders)) }}
    {{- fail (printf "signer.threshold must be more than half of the %d holders, and at most all" $holders) }}
  {{- end }}
  {{- if gt (int .Values.aggregator.minReplicas) (int .Values.aggregator.maxReplicas) }}
    {{- fail "aggregator.minReplicas is above aggregator.maxReplicas" }}
  {{- end }}
{{- end }}
{{- with $signer.vault }}
  {{- if and .address (eq (empty .kv.path) (empty .transit.key)) }}
    {{- fail "signer.vault needs either kv.path or transit.key" }}
  {{- end }}
  {{- if and .address (ne (empty .transit.key) (empty .transit.sealedPassword)) }}
    {{- fail "signer.vault.transit needs both key and sealedPassword, which `albatross password seal` writes" }}
  {{- end }}
  {{- if and .address (not .egress) }}
    {{- fail "signer.vault.egress needs a NetworkPolicy rule that leads to Vault, since a signer may dial nothing else" }}
  {{- end }}
  {{- if and (not .address) (or .kv.path .transit.key) }}
    {{- fail "signer.vault needs an address" }}
  {{- end }}
{{- end }}
{{- if and .Values.store.standby (lt (int .Values.gateway.replicas) 2) }}
  {{- fail "store.standby needs gateway.replicas of 2 or more, or a gateway's restart would cut its store off" }}
{{- end }}
{{- if and .Values.gateway.publicDomain .Values.gateway.peerNamespaceLabels }}
  {{- fail "set either gateway.publicDomain or gateway.peerNamespaceLabels, and not both" }}
{{- end }}
