# It has the pod's name, since `helm test --logs` takes every hook for a pod.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: test
  annotations:
    helm.sh/hook: test
    helm.sh/hook-weight: "-1"
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  podSelector: {{ include "albatross.select" (list "test" "gateway" "proposer") }}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector: {{ include "albatross.select" (list "test") }}
      ports: [{port: 17600}, {port: 17603}]
  egress:
    - to:
        - podSelector: {{ include "albatross.select" (list "gateway" "proposer") }}
      ports: [{port: 17600}, {port: 17603}]
    - to:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: kube-system}
          podSelector:
            matchLabels: {k8s-app: kube-dns}
      ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
---
# It passes once the node is in sync and takes a new block, and a validator's proposers can reach all that they need.
apiVersion: v1
kind: Pod
metadata:
  name: test
  labels: {app.kubernetes.io/component: test}
  annotations: {helm.sh/hook: test, helm.sh/hook-delete-policy: before-hook-creation}
spec:
  restartPolicy: Never
  activeDeadlineSeconds: 120
  {{- include "albatross.restrictedPod" . | nindent 2 }}
  nodeSelector: {{ toJson .Values.gateway.nodeSelector }}
  tolerations: {{ toJson .Values.gateway.tolerations }}
  containers:
    - name: albatross
      image: {{ include "albatross.image" (list . "albatross") }}
      {{- include "albatross.restrictedContainer" . | nindent 6 }}
      resources:
        requests: {cpu: 10m, memory: 32Mi}
        limits: {memory: 128Mi}
      env:
        - {name: ALBATROSS_API, value: "http://api:17600"}
      command: [bash, -euo, pipefail, -c]
      args:
        - |
          until albatross status --wait; do sleep 2; done
          {{- if .Values.validator }}
          are_ready() {
            addresses=$(getent hosts proposer | cut -d' ' -f1) || return
            for address in $addresses; do albatross probe "http://$address:17603/readyz" || return; done
          }
          until are_ready; do sleep 2; done
          {{- end }}
          head() { albatross status | grep '^head' | grep -oE '[0-9]+' | sed -n 1p; }
          first=$(head)
          echo "waiting for a block after $first"
          until (($(head) > first)); do sleep 1; done
          echo "the node follows the chain"
