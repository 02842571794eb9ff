apiVersion: 1

providers:
  - name: albatross
    folder: Albatross
    type: file
    options:
      path: /etc/grafana/dashboards
