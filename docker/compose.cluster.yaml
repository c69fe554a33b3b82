# Adds a broker and workers to compose.yaml:
#   docker compose -f docker/compose.yaml -f docker/compose.cluster.yaml up --build --detach --scale worker=4
services:
  server:
    environment:
      FIBERSCOPE_NATS: nats://nats:4222
      FIBERSCOPE_THREADS: "0"
    networks: [default, cluster]

  nats:
    image: ${NATS_IMAGE:-nats:2.11}
    command: ["--jetstream"]
    networks: [cluster]
    restart: unless-stopped

  worker:
    image: ${FIBERSCOPE_IMAGE:-fiberscope}
    command: ["worker"]
    environment:
      FIBERSCOPE_NATS: nats://nats:4222
      FIBERSCOPE_THREADS: ${WORKER_THREADS:-1}
    depends_on: [server]
    healthcheck:
      disable: true
    networks: [cluster]
    restart: unless-stopped

networks:
  # The broker has no password here, so nothing outside may reach it.
  cluster:
    internal: true
