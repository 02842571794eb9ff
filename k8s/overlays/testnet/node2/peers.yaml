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
            - name: ALBATROSS__P2P__PEERS
              value: >-
                /dns/gateway-0.gateway.albatross-test0.svc/tcp/17601,
                /dns/gateway-0.gateway.albatross-test1.svc/tcp/17601,
                /dns/gateway-0.gateway.albatross-test3.svc/tcp/17601
