# NOT BUILT OR RUN by this project: see "Containers" in docs/platform/deployment.md.
name: creditcycle

x-creditcycle: &creditcycle
  build:
    context: ../..
    dockerfile: deploy/containers/Containerfile
  environment:
    DAGSTER_POSTGRES_PASSWORD: ${DAGSTER_POSTGRES_PASSWORD:?choose a password for the database of Dagster}
  volumes:
    - workspace:/srv/creditcycle
  depends_on:
    postgres: {condition: service_healthy}
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  # Dagster's state only. It publishes no port.
  postgres:
    image: postgres:15
    user: postgres
    environment:
      POSTGRES_USER: creditcycle
      POSTGRES_PASSWORD: ${DAGSTER_POSTGRES_PASSWORD:?choose a password for the database of Dagster}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, creditcycle]
      interval: 5s
      retries: 12
    restart: unless-stopped

  # It evaluates the sensors and executes the runs, so it alone gets the settings' variables.
  code:
    <<: *creditcycle
    command: dagster api grpc --host 0.0.0.0 --port 4000 --module-name dagster_creditcycle.definitions
    env_file:
      - {path: secrets.env, required: false}

  daemon:
    <<: *creditcycle
    command: dagster-daemon run --workspace workspace.yaml

  web:
    <<: *creditcycle
    command: python -m dagster_creditcycle.webserver --host 0.0.0.0 --port 3000 --workspace workspace.yaml
    ports:
      - 127.0.0.1:3000:3000

volumes:
  postgres:
  workspace:
