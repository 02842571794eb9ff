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
            - name: POD_NAMESPACE
              valueFrom:
                fieldRef: {fieldPath: metadata.namespace}
            - name: ALBATROSS__P2P__ADVERTISE
              value: /dns/$(POD_NAME).gateway.$(POD_NAMESPACE).svc/tcp/17601
            - name: ALBATROSS__P2P__LOCAL_NETWORK
              value: "true"
