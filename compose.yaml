# One home, in one container. deploy/compose.stack.yaml is for many. See docs/operating.md.
name: energy-panel

services:
  panel:
    build: .
    # So that it sees each device's own address, and its certificate names this machine.
    network_mode: host
    volumes: [data:/data]
    init: true
    restart: unless-stopped
    stop_grace_period: 30s
    logging: { driver: local }

volumes:
  data:
