apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: gateway
spec:
  template:
    spec:
      containers:
        - name: albatross
          env:
            # The nodes to join, separated by commas: /dns/NAME/tcp/PORT or /ip4/ADDRESS/tcp/PORT.
            - name: ALBATROSS__P2P__PEERS
              value: ""
