# A cluster on one machine. Start it with `make up`; docs/compose.md has the rest.
# The file suits both `docker compose` and docker-compose 1.29.

x-node: &node
  image: ${IMAGE:-sendkernel:local} # built by `make image`, with a health check and a non-root user
  restart: unless-stopped
  stop_grace_period: 30s
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # A stopped peer's name must not resolve to a machine in the host's domain.
  dns_search: .
  logging:
    options: { max-size: 10m, max-file: "3" }

x-founder: &founder
  SEND_CREDENTIALS: /credentials
  SEND_INITIAL_CLUSTER: n1=n1:7201,n2=n2:7201,n3=n3:7201

# These two wait until `member add` has named them, which `make up NODES=5` does.
x-joiner: &joiner
  SEND_CREDENTIALS: /credentials
  SEND_JOIN: n1:7201,n2:7201,n3:7201

services:
  n1:
    <<: *node
    environment: { <<: *founder, SEND_NAME: n1, SEND_ADVERTISE_PEER: "n1:7201" }
    ports: ["127.0.0.1:${PORT_PREFIX:-7}101:7101", "127.0.0.1:${PORT_PREFIX:-7}301:7301"]
    volumes: ["n1:/data", "n1-credentials:/credentials"]

  n2:
    <<: *node
    environment: { <<: *founder, SEND_NAME: n2, SEND_ADVERTISE_PEER: "n2:7201" }
    ports: ["127.0.0.1:${PORT_PREFIX:-7}102:7101", "127.0.0.1:${PORT_PREFIX:-7}302:7301"]
    volumes: ["n2:/data", "n2-credentials:/credentials"]

  n3:
    <<: *node
    environment: { <<: *founder, SEND_NAME: n3, SEND_ADVERTISE_PEER: "n3:7201" }
    ports: ["127.0.0.1:${PORT_PREFIX:-7}103:7101", "127.0.0.1:${PORT_PREFIX:-7}303:7301"]
    volumes: ["n3:/data", "n3-credentials:/credentials"]

  n4:
    <<: *node
    profiles: [five]
    environment: { <<: *joiner, SEND_NAME: n4, SEND_ADVERTISE_PEER: "n4:7201" }
    ports: ["127.0.0.1:${PORT_PREFIX:-7}104:7101", "127.0.0.1:${PORT_PREFIX:-7}304:7301"]
    volumes: ["n4:/data", "n4-credentials:/credentials"]

  n5:
    <<: *node
    profiles: [five]
    environment: { <<: *joiner, SEND_NAME: n5, SEND_ADVERTISE_PEER: "n5:7201" }
    ports: ["127.0.0.1:${PORT_PREFIX:-7}105:7101", "127.0.0.1:${PORT_PREFIX:-7}305:7301"]
    volumes: ["n5:/data", "n5-credentials:/credentials"]

  prometheus:
    image: prom/prometheus:v3.5.0
    profiles: [monitoring]
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
      - prometheus-credentials:/credentials

  grafana:
    image: grafana/grafana:12.1.0
    profiles: [monitoring]
    restart: unless-stopped
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true" # as a viewer
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/var/lib/grafana/dashboards:ro
      - grafana:/var/lib/grafana

volumes:
  n1:
  n2:
  n3:
  n4:
  n5:
  prometheus:
  grafana:
  # `make up` fills these, as the containers' users cannot read the host's private files.
  n1-credentials:
  n2-credentials:
  n3-credentials:
  n4-credentials:
  n5-credentials:
  prometheus-credentials:
