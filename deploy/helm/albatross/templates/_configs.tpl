{{/* Each service's config file. A change restarts that service's pods, one at a time. */}}

{{- define "albatross.config.common" }}

[grpc]
listen = "0.0.0.0:17602"
certificate = "/tls/tls.crt"
key = "/tls/tls.key"
ca = "/tls/ca.crt"

[admin]
listen = "0.0.0.0:17603"

[log]
format = "json"
{{ end }}

{{- define "albatross.config.stores" -}}
store = "store:17602"
{{- if .Values.store.standby }}
standby_store = "standby-store:17602"
{{- end }}
{{- end }}

{{- define "albatross.config.signer" -}}
genesis = "/genesis/genesis.toml"
data_dir = "/data/signer"
keys_dir = "{{ if eq .Values.signer.mode "threshold" }}/data{{ end }}/keys"
password_file = "{{ if .Values.signer.vault.address }}/etc/albatross/unlock.toml{{ else }}/password/password{{ end }}"

[[permissions]]
client = "proposer"
validators = ["*"]
operations = ["*"]
{{- include "albatross.config.common" . }}
{{- end }}

{{- define "albatross.config.unlock" -}}
{{- with .Values.signer.vault -}}
unlock_format = 1
{{- with .transit.sealedPassword }}
sealed_password = {{ toRawJson . }}
{{- end }}

[vault]
address = {{ toRawJson .address }}
ca_file = "/vault/ca.crt"
token_file = "/vault/token"

[vault.kubernetes]
role = {{ toRawJson .role }}
mount = {{ toRawJson .loginMount }}
{{ if .kv.path }}
[vault.kv]
mount = {{ toRawJson .kv.mount }}
path = {{ toRawJson .kv.path }}
{{- else }}
[vault.transit]
mount = {{ toRawJson .transit.mount }}
key = {{ toRawJson .transit.key }}
{{- end }}
{{ end }}
{{- end }}

{{- define "albatross.config.proposer" -}}
{{- $signer := .Values.signer -}}
{{- $signers := list "signer:17602" -}}
{{- if eq $signer.mode "remote" -}}
  {{- $signers = $signer.remote.addresses -}}
{{- else if eq $signer.mode "threshold" -}}
  {{- $signers = list -}}
  {{- range until (int $signer.holders) }}{{ $signers = append $signers (printf "holder-%d:17602" (add1 .)) }}{{ end -}}
{{- end -}}
genesis = "/genesis/genesis.toml"
{{- if le (len $signers) 1 }}
signer = {{ toRawJson (first $signers) }}
{{- else }}
holders = {{ toRawJson $signers }}
threshold = {{ $signer.threshold }}
{{- end }}
{{ include "albatross.config.stores" . }}
aggregator = "aggregator:17602"
gateway = "gateway:17602"
proposers = "proposer:17602"
{{- include "albatross.config.common" . }}
{{- end }}

{{- define "albatross.config.aggregator" -}}
genesis = "/genesis/genesis.toml"
{{ include "albatross.config.stores" . }}
gateway = "gateway:17602"
{{- include "albatross.config.common" . }}
{{- end }}

{{- define "albatross.config.store" -}}
genesis = "/genesis/genesis.toml"
data_dir = "/data/store"
mode = "{{ .Values.store.mode }}"
{{- include "albatross.config.common" . }}
{{- end }}

{{- define "albatross.config.gateway" -}}
genesis = "/genesis/genesis.toml"
data_dir = "/data/gateway"
store = "store:17602"

[api]
listen = "0.0.0.0:17600"

[p2p]
listen = "0.0.0.0:17601"
peers = {{ toRawJson .Values.gateway.peers }}
local_network = {{ not (empty .Values.gateway.peerNamespaceLabels) }}
{{- include "albatross.config.common" . }}
{{- end }}

{{- define "albatross.config.prover" -}}
genesis = "/genesis/genesis.toml"
data_dir = "/data/prover"
store = "store:17602"
{{- include "albatross.config.common" . }}
{{- end }}
