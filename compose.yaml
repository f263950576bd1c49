# PROJCLUST_PASSWORD=... docker compose up --build --detach --scale worker=2
#
# Put other PROJCLUST_* settings in a file named projclust.env. docs/deployment.md lists them.
name: projclust

x-projclust: &projclust
  build:
    context: .
    target: ${PROJCLUST_TARGET:-default}
  env_file:
    - path: projclust.env
      required: false
  volumes:
    - data:/data
  depends_on:
    - redis
  restart: unless-stopped
  stop_grace_period: 20s
  cap_drop:
    - ALL
  security_opt:
    - no-new-privileges:true

services:
  web:
    <<: *projclust
    # The image runs a web process for each core, up to 4. PROJCLUST_WEB_PROCESSES changes that.
    command: [serve, --no-browser, --no-worker]
    environment:
      PROJCLUST_QUEUE_URL: redis://redis:6379/0
      PROJCLUST_PASSWORD: ${PROJCLUST_PASSWORD:?choose a password for the team}
    ports:
      # This machine only: a proxy on it adds TLS.
      - 127.0.0.1:${PROJCLUST_PORT:-8050}:8050

  worker:
    <<: *projclust
    command: [worker]
    environment:
      PROJCLUST_QUEUE_URL: redis://redis:6379/0
      # For each worker. Workers times cores should not exceed the machine's cores.
      PROJCLUST_CORES: ${PROJCLUST_CORES:-2}
    healthcheck:
      disable: true # The image's check asks for the page, which a worker does not serve.

  # Valkey speaks Redis's protocol, and the service has the name that PROJCLUST_QUEUE_URL uses.
  redis:
    image: valkey/valkey:9.1-alpine
    # The workspace records what is waiting, so Valkey need not save anything.
    command: [valkey-server, --save, "", --appendonly, "no"]
    restart: unless-stopped

volumes:
  data:
