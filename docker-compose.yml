# A master, a pool worker and three teams' oracles, over TLS. See docs/deployment.md.
#
#   docker compose up --build --detach
#   docker compose run --rm client submit teams/job.toml

x-container: &container
  build: {context: ., dockerfile: deploy/Dockerfile}
  init: true
  read_only: true
  tmpfs: ["/tmp:exec"]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-caller: &caller
  <<: *container
  restart: unless-stopped
  environment:
    MINORANT_MASTER: master:50051
    MINORANT_TLS_CA: /secrets/master.pem
    MINORANT_TOKEN_FILE: /secrets/token
  depends_on:
    master: {condition: service_healthy}

x-ray: &ray
  <<: *container
  build: {context: ., dockerfile: deploy/Dockerfile, args: {EXTRAS: "[ray]"}}
  profiles: [ray]
  restart: unless-stopped
  entrypoint: [sh, /usr/local/lib/minorant/start.sh,
               ray, start, --block, --object-store-memory=1000000000]
  environment:
    RAY_AUTH_MODE: token
    RAY_AUTH_TOKEN_PATH: /secrets/token
    RAY_USAGE_STATS_ENABLED: "0"
  shm_size: 1200mb
  networks: [ray]  # Ray runs any code it is sent, so it is kept away from the master

services:
  # Makes whichever tokens and certificate are missing, each in the volume of its one user.
  setup:
    <<: *container
    entrypoint: [sh, /usr/local/lib/minorant/make-secrets.sh]
    command: [pool:pool, client:client, hydro:team, thermal:team, air:team]
    network_mode: none
    volumes:
      - state:/state
      - master-secrets:/issued/master
      - pool-secrets:/issued/pool
      - client-secrets:/issued/client
      - hydro-secrets:/issued/hydro
      - thermal-secrets:/issued/thermal
      - air-secrets:/issued/air
      - ray-secrets:/issued/ray

  master:
    <<: *container
    restart: unless-stopped
    command: [master, --state, /state, --listen, "0.0.0.0:50051", --http, "0.0.0.0:8080",
              --tls-cert, /secrets/master.pem, --tls-key, /secrets/master.key]
    environment:
      MINORANT_JOB_MEMORY: "${MINORANT_JOB_MEMORY:-}"
      MINORANT_KEEP_DAYS: "${MINORANT_KEEP_DAYS:-}"
    ports: ["127.0.0.1:50051:50051", "127.0.0.1:8080:8080"]
    volumes: [state:/state, master-secrets:/secrets:ro]
    healthcheck:
      test: [CMD, minorant, health, --master, "localhost:50051", --tls-ca, /secrets/master.pem]
      interval: 10s
      timeout: 10s
      start_period: 30s
    stop_grace_period: 30s
    depends_on:
      setup: {condition: service_completed_successfully}

  # One connection, and a process for each core that the container may use.
  worker:
    <<: *caller
    command: [worker]
    volumes: [pool-secrets:/secrets:ro]
    stop_grace_period: 60s

  hydro:
    <<: *caller
    command: [worker, --oracle, "hydro:valley", --name, hydro/valley]
    volumes: [hydro-secrets:/secrets:ro, ./examples/teams/hydro.py:/files/hydro.py:ro]

  thermal:
    <<: *caller
    command: [worker, --oracle, "thermal:coal", --name, thermal/coal]
    volumes: [thermal-secrets:/secrets:ro, ./examples/teams/thermal.py:/files/thermal.py:ro]

  air:
    <<: *caller
    command: [worker, --oracle, "air:ozone", --name, air/ozone]
    volumes: [air-secrets:/secrets:ro, ./examples/teams/air.py:/files/air.py:ro]

  # Not started by `up`: `docker compose run --rm client COMMAND` runs one command.
  client:
    <<: *caller
    profiles: [client]
    restart: "no"
    command: [status]
    volumes: [client-secrets:/secrets:ro, "${MINORANT_FILES:-./examples}:/files:ro"]

  ray-head:
    <<: *ray
    command: [--head, --port=6379, --include-dashboard=false, --num-cpus=0]
    volumes: [ray-secrets:/secrets:ro, "${MINORANT_FILES:-./examples}:/files:ro"]
    healthcheck:
      # The port answers some seconds before the head is a node, which is what `auto` looks for.
      test: [CMD, ray, health-check, --address, auto]
      interval: 10s
      timeout: 20s
      start_period: 60s
    depends_on:
      setup: {condition: service_completed_successfully}

  ray-worker:
    <<: *ray
    command: ["--address=ray-head:6379", --num-cpus=1]
    volumes: [ray-secrets:/secrets:ro]
    depends_on:
      ray-head: {condition: service_healthy}

networks:
  ray: {internal: true}

volumes:
  state:
  master-secrets:
  pool-secrets:
  client-secrets:
  hydro-secrets:
  thermal-secrets:
  air-secrets:
  ray-secrets:
