# Put the plant file in deploy/plant/, with an [influxdb] table as in docs/how-to/run-unattended.md.
# Set INFLUX_TOKEN, INFLUX_PASSWORD and GRAFANA_PASSWORD in deploy/.env.
# The command below runs the twin. To drive the real rig, replace --sim with --yes, and use another --out.
# Set archive_after in the table [service] too, so that the volume "journal" grows more slowly.
x-logging: &logging # Docker's default keeps every line for ever
  driver: json-file
  options: { max-size: 10m, max-file: "3" }

services:
  portici:
    build: { context: .., dockerfile: deploy/Dockerfile }
    command: [serve, /plant/config.toml, --out, /data/twin, --sim, --host, 0.0.0.0, --port, "8750"]
    ports: ["127.0.0.1:8750:8750"]
    environment:
      INFLUX_TOKEN: ${INFLUX_TOKEN:?set it in .env}
    volumes: ["./plant:/plant:ro", "journal:/data"]
    init: true
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    restart: unless-stopped
    stop_grace_period: 2m
    logging: *logging

  influxdb:
    image: influxdb:2.7
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUX_PASSWORD:?set it in .env}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUX_TOKEN:?set it in .env}
      DOCKER_INFLUXDB_INIT_ORG: lab
      DOCKER_INFLUXDB_INIT_BUCKET: portici
    ports: ["127.0.0.1:8086:8086"]
    volumes: ["influxdb:/var/lib/influxdb2", "influxdb-config:/etc/influxdb2"]
    logging: *logging
    restart: unless-stopped

  grafana:
    image: grafana/grafana:11.3.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in .env}
      INFLUX_TOKEN: ${INFLUX_TOKEN:?set it in .env}
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/dashboards:ro
      - grafana:/var/lib/grafana
    logging: *logging
    restart: unless-stopped

volumes: { journal: {}, influxdb: {}, influxdb-config: {}, grafana: {} }
