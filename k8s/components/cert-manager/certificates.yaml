apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  name: signer
spec:
  secretName: signer-tls
  commonName: signer
  dnsNames: [signer]
  usages: [digital signature, server auth, client auth]
  duration: 2160h
  renewBefore: 1080h
  privateKey: {algorithm: ECDSA, size: 256, rotationPolicy: Always}
  issuerRef: {kind: Issuer, name: ca}
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  name: proposer
spec:
  secretName: proposer-tls
  commonName: proposer
  dnsNames: [proposer]
  usages: [digital signature, server auth, client auth]
  duration: 2160h
  renewBefore: 1080h
  privateKey: {algorithm: ECDSA, size: 256, rotationPolicy: Always}
  issuerRef: {kind: Issuer, name: ca}
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  name: aggregator
spec:
  secretName: aggregator-tls
  commonName: aggregator
  dnsNames: [aggregator]
  usages: [digital signature, server auth, client auth]
  duration: 2160h
  renewBefore: 1080h
  privateKey: {algorithm: ECDSA, size: 256, rotationPolicy: Always}
  issuerRef: {kind: Issuer, name: ca}
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  name: store
spec:
  secretName: store-tls
  commonName: store
  dnsNames: [store]
  usages: [digital signature, server auth, client auth]
  duration: 2160h
  renewBefore: 1080h
  privateKey: {algorithm: ECDSA, size: 256, rotationPolicy: Always}
  issuerRef: {kind: Issuer, name: ca}
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  name: gateway
spec:
  secretName: gateway-tls
  commonName: gateway
  dnsNames: [gateway]
  usages: [digital signature, server auth, client auth]
  duration: 2160h
  renewBefore: 1080h
  privateKey: {algorithm: ECDSA, size: 256, rotationPolicy: Always}
  issuerRef: {kind: Issuer, name: ca}
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  name: prover
spec:
  secretName: prover-tls
  commonName: prover
  dnsNames: [prover]
  usages: [digital signature, server auth, client auth]
  duration: 2160h
  renewBefore: 1080h
  privateKey: {algorithm: ECDSA, size: 256, rotationPolicy: Always}
  issuerRef: {kind: Issuer, name: ca}
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  name: operator
spec:
  secretName: operator-tls
  commonName: operator
  dnsNames: [operator]
  usages: [digital signature, server auth, client auth]
  duration: 2160h
  renewBefore: 1080h
  privateKey: {algorithm: ECDSA, size: 256, rotationPolicy: Always}
  issuerRef: {kind: Issuer, name: ca}
