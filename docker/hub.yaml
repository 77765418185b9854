# A hub with five standing sites, over mutual TLS. From this folder:
#
#   docker compose -f hub.yaml up --detach --build
#   docker compose -f hub.yaml run --rm analyst submit --study /study.toml --out /results/study
#
# With FLEXALADIN_APPROVE=ask for `up`, a study waits until each site has run:
#
#   docker compose -f hub.yaml exec plan-0 flexaladin approve [ID]
#
# workload.yaml adds a program of your own to each site.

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

x-standing: &standing
  <<: *member
  restart: unless-stopped
  depends_on:
    hub-certs:
      condition: service_completed_successfully

x-site: &site
  FLEXALADIN_SERVER: hub:7451
  FLEXALADIN_TLS: /tls
  FLEXALADIN_STATE: /state
  FLEXALADIN_DATA: visits=/data/site.csv
  FLEXALADIN_APPROVE: ${FLEXALADIN_APPROVE:-auto}

services:
  # Only this service sees the authority's key. It is root so that it can hand the volumes over.
  hub-certs:
    <<: *common
    user: root
    network_mode: none
    healthcheck:
      disable: true
    entrypoint: [sh, -ec]
    command:
      - |
        flexaladin certs --out /certs --host hub --analyst analyst \
          --site plan-0,plan-25,plan-50,plan-95,plan-100
        chown -R "${FLEXALADIN_UID:-10001}" /certs/coordinator /certs/analysts/* /certs/sites/* /states/* /results
    volumes:
      - hub-authority:/certs/ca
      - hub-tls:/certs/coordinator
      - analyst-tls:/certs/analysts/analyst
      - hub-state:/states/hub
      - plan-0-tls:/certs/sites/plan-0
      - plan-0-state:/states/plan-0
      - plan-25-tls:/certs/sites/plan-25
      - plan-25-state:/states/plan-25
      - plan-50-tls:/certs/sites/plan-50
      - plan-50-state:/states/plan-50
      - plan-95-tls:/certs/sites/plan-95
      - plan-95-state:/states/plan-95
      - plan-100-tls:/certs/sites/plan-100
      - plan-100-state:/states/plan-100
      - ${FLEXALADIN_RESULTS:-./results}:/results

  hub:
    <<: *standing
    command: hub
    environment:
      FLEXALADIN_LISTEN: 0.0.0.0:7451
      FLEXALADIN_TLS: /tls
      FLEXALADIN_STATE: /state
      FLEXALADIN_ALLOW_SITES: plan-0,plan-25,plan-50,plan-95,plan-100
    volumes:
      - hub-tls:/tls:ro
      - hub-state:/state

  # The profile keeps `up` from starting it.
  analyst:
    <<: *member
    profiles: [analyst]
    command: jobs
    environment:
      FLEXALADIN_SERVER: hub:7451
      FLEXALADIN_TLS: /tls
    volumes:
      - analyst-tls:/tls:ro
      - ${FLEXALADIN_STUDY_FILE:-../examples/randhie/study.toml}:/study.toml:ro
      - ${FLEXALADIN_RESULTS:-./results}:/results

  plan-0:
    <<: *standing
    command: site --name plan-0
    environment: *site
    volumes:
      - plan-0-tls:/tls:ro
      - plan-0-state:/state
      - ../examples/randhie/plan-0.csv:/data/site.csv:ro

  plan-25:
    <<: *standing
    command: site --name plan-25
    environment: *site
    volumes:
      - plan-25-tls:/tls:ro
      - plan-25-state:/state
      - ../examples/randhie/plan-25.csv:/data/site.csv:ro

  plan-50:
    <<: *standing
    command: site --name plan-50
    environment: *site
    volumes:
      - plan-50-tls:/tls:ro
      - plan-50-state:/state
      - ../examples/randhie/plan-50.csv:/data/site.csv:ro

  plan-95:
    <<: *standing
    command: site --name plan-95
    environment: *site
    volumes:
      - plan-95-tls:/tls:ro
      - plan-95-state:/state
      - ../examples/randhie/plan-95.csv:/data/site.csv:ro

  plan-100:
    <<: *standing
    command: site --name plan-100
    environment: *site
    volumes:
      - plan-100-tls:/tls:ro
      - plan-100-state:/state
      - ../examples/randhie/plan-100.csv:/data/site.csv:ro

volumes:
  hub-authority:
  hub-tls:
  hub-state:
  analyst-tls:
  plan-0-tls:
  plan-0-state:
  plan-25-tls:
  plan-25-state:
  plan-50-tls:
  plan-50-state:
  plan-95-tls:
  plan-95-state:
  plan-100-tls:
  plan-100-state:
