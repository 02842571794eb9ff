apiVersion: v2
name: albatross
description: A validator or a full node for the Albatross consensus protocol
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.30.0-0"
annotations:
  licenses: MIT OR Apache-2.0
