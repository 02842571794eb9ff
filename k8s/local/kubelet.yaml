apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
authentication:
  x509: {clientCAFile: /state/kubernetes/pki/ca.crt}
authorization: {mode: AlwaysAllow}
cgroupDriver: cgroupfs
clusterDNS: [10.96.0.10]
clusterDomain: cluster.local
failSwapOn: false
maxOpenFiles: 4096
oomScoreAdj: 0
podLogsDir: /state/pod-logs
protectKernelDefaults: true
# No image can be fetched again, so none may be collected, however full the disk.
imageGCHighThresholdPercent: 100
evictionHard: {memory.available: 100Mi}
