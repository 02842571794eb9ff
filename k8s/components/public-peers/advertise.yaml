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
            - name: POD_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - name: PEER_DOMAIN
              valueFrom:
                configMapKeyRef: {name: public-peers, key: domain}
            - name: ALBATROSS__P2P__ADVERTISE
              value: /dns/$(POD_NAME).$(PEER_DOMAIN)/tcp/17601
