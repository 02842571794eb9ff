{{- $gateway := .Values.gateway }}
{{- $gateways := include "albatross.select" (list "gateway") }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: peers
spec:
  podSelector: {{ $gateways }}
  {{- with $gateway.peerNamespaceLabels }}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - namespaceSelector: {matchLabels: {{ toJson . }}}
          podSelector: {{ $gateways }}
      ports:
        - port: 17601
  egress:
    - to:
        - namespaceSelector: {matchLabels: {{ toJson . }}}
          podSelector: {{ $gateways }}
      ports:
        - port: 17601
  {{- else }}
  # Peers choose their own ports. Private and link-local ranges stay closed, and with them the cloud's metadata service.
  policyTypes: [Egress]
  egress:
    - to:
        - ipBlock:
            cidr: 0.0.0.0/0
            except: [10.0.0.0/8, 100.64.0.0/10, 169.254.0.0/16, 172.16.0.0/12, 192.168.0.0/16]
      ports:
        - protocol: TCP
  {{- end }}
{{- if $gateway.publicDomain }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: public-peers
spec:
  podSelector: {{ $gateways }}
  policyTypes: [Ingress]
  ingress:
    - ports:
        - port: 17601
{{- range until (include "albatross.gateways" . | atoi) }}
---
# One for each gateway, since each has its own peer key. The Local policy keeps the addresses of peers, which
# limits and bans go by. A gateway without peers is not ready, and must still be found.
apiVersion: v1
kind: Service
metadata:
  name: peers-{{ . }}
  {{- with $gateway.loadBalancerAnnotations }}
  annotations: {{ toJson . }}
  {{- end }}
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local
  publishNotReadyAddresses: true
  selector: {statefulset.kubernetes.io/pod-name: gateway-{{ . }}}
  ports:
    - {name: p2p, port: 17601, targetPort: p2p}
{{- end }}
{{- end }}
