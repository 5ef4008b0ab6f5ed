apiVersion: 1
datasources:
  - name: Portici
    uid: portici
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    jsonData: { dbName: portici, httpMode: GET, httpHeaderName1: Authorization }
    secureJsonData:
      httpHeaderValue1: Token ${INFLUX_TOKEN}
