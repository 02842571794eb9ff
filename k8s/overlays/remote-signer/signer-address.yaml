apiVersion: apps/v1
kind: Deployment
metadata:
  name: proposer
spec:
  template:
    spec:
      containers:
        - name: albatross
          env:
            # The signer's grpc.listen, as the pods reach it. signer-network.yaml must allow it.
            - name: ALBATROSS__SIGNER
              value: signer.invalid:17602
