# npm run build && MASHCACHE_KEY=mash1... docker compose -f packaging/compose.yaml up -d --build
services:
  mashcache:
    image: localhost/mashcache
    container_name: mashcache
    build:
      context: ..
      dockerfile: packaging/Containerfile
      network: host
      args:
        BASE: ${BASE:-docker.io/library/node:26-slim}
    # Agents find each other by multicast, which does not cross a container's bridge.
    network_mode: host
    environment:
      # An invite. Without one, the volume's key is used, or a new community is founded.
      - MASHCACHE_KEY
    volumes:
      - data:/var/lib/mashcache
    read_only: true
    cap_drop: [ALL]
    security_opt: [no-new-privileges]
    restart: unless-stopped
    stop_grace_period: 30s
    # Podman's default image format drops the Containerfile's own.
    healthcheck:
      test: [CMD, mashcache, status]
      interval: 1m
      timeout: 30s
      start_period: 2m
volumes:
  data:
    name: mashcache
