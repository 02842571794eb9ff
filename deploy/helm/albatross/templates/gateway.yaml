{{- $gateway := .Values.gateway }}
{{- $env := list (dict "name" "POD_NAME" "valueFrom" (dict "fieldRef" (dict "fieldPath" "metadata.name"))) }}
{{- $domain := ternary $gateway.publicDomain (printf "gateway.%s.svc" .Release.Namespace) (empty $gateway.peerNamespaceLabels) }}
{{- with $domain }}
  {{- $env = append $env (dict "name" "ALBATROSS__P2P__ADVERTISE" "value" (printf "/dns/$(POD_NAME).%s/tcp/17601" .)) }}
{{- end }}
{{- if .Values.store.standby }}
  {{- $env = append $env (dict "name" "ALBATROSS__STORE" "value" "store-of-$(POD_NAME):17602") }}
{{- end }}
{{- $ports := list (dict "name" "api" "containerPort" 17600) (dict "name" "p2p" "containerPort" 17601) }}
{{ include "albatross.workload" (dict "root" . "service" "gateway" "replicas" (include "albatross.gateways" .) "minReadySeconds" .Values.gateway.minReadySeconds "maxUnavailable" 1 "env" $env "ports" $ports) }}
---
{{ include "albatross.service" (dict "name" "gateway" "component" "gateway" "headless" true) }}
    - {name: p2p, port: 17601, targetPort: p2p}
---
# For users, who are sent only to gateways that are ready.
apiVersion: v1
kind: Service
metadata:
  name: api
spec:
  selector: {app.kubernetes.io/component: gateway}
  ports:
    - {name: api, port: 17600, targetPort: api}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: gateway
spec:
  podSelector: {{ include "albatross.select" (list "gateway") }}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector: {{ include "albatross.select" (list "proposer" "aggregator") }}
      ports:
        - port: 17602
    - from:
        - namespaceSelector:
            matchLabels: {albatross/api-client: "true"}
      ports:
        - port: 17600
  egress:
    - to:
        - podSelector: {{ include "albatross.select" (list "store") }}
      ports:
        - port: 17602
