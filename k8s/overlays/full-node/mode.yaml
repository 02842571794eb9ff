apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: store
spec:
  template:
    spec:
      containers:
        - name: albatross
          env:
            # Or `history`, to verify and keep every block.
            - name: ALBATROSS__MODE
              value: full
