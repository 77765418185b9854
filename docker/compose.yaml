# The demo over mutual TLS. `docker compose up` in this folder builds the image, makes certificates,
# fits the model, prints it, leaves the results in ./results, and ends.

x-common: &common
  build:
    context: ..
    dockerfile: docker/Dockerfile
    args:
      BASE_IMAGE: ${BASE_IMAGE:-debian:12-slim}
  read_only: true
  security_opt: ["no-new-privileges:true"]

x-member: &member
  <<: *common
  user: "${FLEXALADIN_UID:-10001}"
  cap_drop: [ALL]
  depends_on:
    certs:
      condition: service_completed_successfully

x-site: &site
  FLEXALADIN_SERVER: coordinator:7451
  FLEXALADIN_TLS: /tls
  FLEXALADIN_DATA: /data/site.csv
  FLEXALADIN_PATIENCE: 2m

services:
  # Only this service sees the authority's key. It is root so that it can hand the volumes over.
  certs:
    <<: *common
    user: root
    network_mode: none
    healthcheck:
      disable: true
    entrypoint: [sh, -ec]
    command:
      - |
        flexaladin certs --out /certs --host coordinator --site plan-0,plan-25,plan-50,plan-95,plan-100
        chown -R "${FLEXALADIN_UID:-10001}" /certs/coordinator /certs/sites/* /results
    volumes:
      - authority:/certs/ca
      - coordinator:/certs/coordinator
      - plan-0:/certs/sites/plan-0
      - plan-25:/certs/sites/plan-25
      - plan-50:/certs/sites/plan-50
      - plan-95:/certs/sites/plan-95
      - plan-100:/certs/sites/plan-100
      - ${FLEXALADIN_RESULTS:-./results}:/results

  coordinator:
    <<: *member
    command: server
    environment:
      FLEXALADIN_CONFIG: /job.toml
      FLEXALADIN_LISTEN: 0.0.0.0:7451
      FLEXALADIN_TLS: /tls
      FLEXALADIN_AGENTS: "5"
      FLEXALADIN_OUT: /results
    volumes:
      - coordinator:/tls:ro
      - ../examples/randhie/job.toml:/job.toml:ro
      - ${FLEXALADIN_RESULTS:-./results}:/results

  plan-0:
    <<: *member
    command: client --name plan-0
    environment: *site
    volumes:
      - plan-0:/tls:ro
      - ../examples/randhie/plan-0.csv:/data/site.csv:ro

  plan-25:
    <<: *member
    command: client --name plan-25
    environment: *site
    volumes:
      - plan-25:/tls:ro
      - ../examples/randhie/plan-25.csv:/data/site.csv:ro

  plan-50:
    <<: *member
    command: client --name plan-50
    environment: *site
    volumes:
      - plan-50:/tls:ro
      - ../examples/randhie/plan-50.csv:/data/site.csv:ro

  plan-95:
    <<: *member
    command: client --name plan-95
    environment: *site
    volumes:
      - plan-95:/tls:ro
      - ../examples/randhie/plan-95.csv:/data/site.csv:ro

  plan-100:
    <<: *member
    command: client --name plan-100
    environment: *site
    volumes:
      - plan-100:/tls:ro
      - ../examples/randhie/plan-100.csv:/data/site.csv:ro

volumes:
  authority:
  coordinator:
  plan-0:
  plan-25:
  plan-50:
  plan-95:
  plan-100:
