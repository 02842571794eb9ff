"""What k8s/test-cluster runs. The steps work on one test network, and each leaves it healthy."""
