# One server: FIBERSCOPE_TOKEN=... docker compose -f docker/compose.yaml up --build --detach
services:
  server:
    image: ${FIBERSCOPE_IMAGE:-fiberscope}
    build:
      context: ..
      dockerfile: docker/Dockerfile
    environment:
      FIBERSCOPE_TOKEN: ${FIBERSCOPE_TOKEN:?set FIBERSCOPE_TOKEN to a long random text}
      FIBERSCOPE_READ_TOKEN: ${FIBERSCOPE_READ_TOKEN:-}
    ports:
      - ${FIBERSCOPE_PUBLISH:-127.0.0.1:8080}:8080
    volumes:
      - data:/data
    read_only: true
    tmpfs:
      - /tmp
    restart: unless-stopped

volumes:
  data:
