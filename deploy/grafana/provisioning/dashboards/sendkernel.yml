apiVersion: 1

providers:
  - name: sendkernel
    type: file
    options:
      path: /var/lib/grafana/dashboards
