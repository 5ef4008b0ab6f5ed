apiVersion: 1
providers:
  - name: Portici
    type: file
    options: { path: /dashboards }
