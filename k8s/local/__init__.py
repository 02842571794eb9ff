"""The one-node cluster that k8s/test-cluster brings up."""
