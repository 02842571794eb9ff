{{- if .Values.certManager.enabled }}
apiVersion: cert-manager.io/v1
kind: Issuer
metadata:
  name: self-signed
spec:
  selfSigned: {}
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  name: ca
spec:
  isCA: true
  commonName: Albatross node CA
  secretName: ca
  duration: 175200h
  # A new key would cut the services off from each other until all their certificates were issued again.
  privateKey: {algorithm: ECDSA, size: 256, rotationPolicy: Never}
  issuerRef: {kind: Issuer, name: self-signed}
---
# Not a ClusterIssuer: whoever can get a certificate named proposer from it is this node's proposer.
apiVersion: cert-manager.io/v1
kind: Issuer
metadata:
  name: ca
spec:
  ca: {secretName: ca}
{{- range list "signer" "proposer" "aggregator" "store" "gateway" "prover" "operator" }}
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  name: {{ . }}
spec:
  secretName: {{ dig . "tlsSecret" "operator-tls" $.Values.AsMap | quote }}
  commonName: {{ . }}
  dnsNames: [{{ . }}]
  usages: [digital signature, server auth, client auth]
  duration: 2160h
  renewBefore: 1080h
  privateKey: {algorithm: ECDSA, size: 256, rotationPolicy: Always}
  issuerRef: {kind: Issuer, name: ca}
{{- end }}
{{- end }}
