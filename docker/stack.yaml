# A hub with five standing sites on a Docker Swarm, over mutual TLS. docs/reference/deployment.md has the steps.
version: "3.8"

x-service: &service
  image: ${FLEXALADIN_IMAGE:-flexaladin}
  read_only: true
  cap_drop: [ALL]

x-deploy: &deploy
  endpoint_mode: dnsrr
  restart_policy: {condition: any, delay: 2s}

x-site: &site
  <<: *service
  # The image's check asks the hub, and Swarm would restart every site whenever that is away.
  healthcheck: {disable: true}
  environment:
    FLEXALADIN_SERVER: hub:7451
    FLEXALADIN_TLS: /run/secrets
    FLEXALADIN_STATE: /results/state
    FLEXALADIN_DATA: visits=/data/site.csv
    FLEXALADIN_APPROVE: ${FLEXALADIN_APPROVE:-auto}

x-key: &key {target: tls.key, uid: "10001", mode: 0400}

# A volume stays on its node, so each service is tied to the node that has its label. It is mounted at
# /results because a new volume there belongs to the image's user.
services:
  hub:
    <<: *service
    command: hub
    # Its name resolves only once it is healthy. It answers late while it solves a large system.
    healthcheck: {interval: 3s, timeout: 10s, retries: 100}
    environment:
      FLEXALADIN_LISTEN: 0.0.0.0:7451
      FLEXALADIN_TLS: /run/secrets
      FLEXALADIN_STATE: /results/state
      FLEXALADIN_ALLOW_SITES: plan-0,plan-25,plan-50,plan-95,plan-100
    secrets:
      - {source: ca, target: ca.crt}
      - {source: revocations, target: ca.crl}
      - {source: hub-cert, target: tls.crt}
      - {<<: *key, source: hub-key}
    volumes:
      - hub-state:/results
    deploy:
      <<: *deploy
      placement: {constraints: [node.labels.flexaladin.hub == yes]}

  plan-0:
    <<: *site
    command: site --name plan-0
    secrets:
      - {source: ca, target: ca.crt}
      - {source: plan-0-cert, target: tls.crt}
      - {<<: *key, source: plan-0-key}
    volumes:
      - plan-0-state:/results
      - ../examples/randhie/plan-0.csv:/data/site.csv:ro
    deploy:
      <<: *deploy
      placement: {constraints: [node.labels.flexaladin.plan-0 == yes]}

  plan-25:
    <<: *site
    command: site --name plan-25
    secrets:
      - {source: ca, target: ca.crt}
      - {source: plan-25-cert, target: tls.crt}
      - {<<: *key, source: plan-25-key}
    volumes:
      - plan-25-state:/results
      - ../examples/randhie/plan-25.csv:/data/site.csv:ro
    deploy:
      <<: *deploy
      placement: {constraints: [node.labels.flexaladin.plan-25 == yes]}

  plan-50:
    <<: *site
    command: site --name plan-50
    secrets:
      - {source: ca, target: ca.crt}
      - {source: plan-50-cert, target: tls.crt}
      - {<<: *key, source: plan-50-key}
    volumes:
      - plan-50-state:/results
      - ../examples/randhie/plan-50.csv:/data/site.csv:ro
    deploy:
      <<: *deploy
      placement: {constraints: [node.labels.flexaladin.plan-50 == yes]}

  plan-95:
    <<: *site
    command: site --name plan-95
    secrets:
      - {source: ca, target: ca.crt}
      - {source: plan-95-cert, target: tls.crt}
      - {<<: *key, source: plan-95-key}
    volumes:
      - plan-95-state:/results
      - ../examples/randhie/plan-95.csv:/data/site.csv:ro
    deploy:
      <<: *deploy
      placement: {constraints: [node.labels.flexaladin.plan-95 == yes]}

  plan-100:
    <<: *site
    command: site --name plan-100
    secrets:
      - {source: ca, target: ca.crt}
      - {source: plan-100-cert, target: tls.crt}
      - {<<: *key, source: plan-100-key}
    volumes:
      - plan-100-state:/results
      - ../examples/randhie/plan-100.csv:/data/site.csv:ro
    deploy:
      <<: *deploy
      placement: {constraints: [node.labels.flexaladin.plan-100 == yes]}

networks:
  default:
    driver: overlay
    # For an analyst's container.
    attachable: true

volumes:
  hub-state:
  plan-0-state:
  plan-25-state:
  plan-50-state:
  plan-95-state:
  plan-100-state:

# Swarm never changes a secret, so new files need a new FLEXALADIN_EDITION.
secrets:
  ca:
    name: flexaladin-ca-${FLEXALADIN_EDITION:-1}
    file: ${FLEXALADIN_CERTS:-../certs}/coordinator/ca.crt
  revocations:
    name: flexaladin-revocations-${FLEXALADIN_EDITION:-1}
    file: ${FLEXALADIN_CERTS:-../certs}/coordinator/ca.crl
  hub-cert:
    name: flexaladin-hub-cert-${FLEXALADIN_EDITION:-1}
    file: ${FLEXALADIN_CERTS:-../certs}/coordinator/tls.crt
  hub-key:
    name: flexaladin-hub-key-${FLEXALADIN_EDITION:-1}
    file: ${FLEXALADIN_CERTS:-../certs}/coordinator/tls.key
  plan-0-cert:
    name: flexaladin-plan-0-cert-${FLEXALADIN_EDITION:-1}
    file: ${FLEXALADIN_CERTS:-../certs}/sites/plan-0/tls.crt
  plan-0-key:
    name: flexaladin-plan-0-key-${FLEXALADIN_EDITION:-1}
    file: ${FLEXALADIN_CERTS:-../certs}/sites/plan-0/tls.key
  plan-25-cert:
    name: flexaladin-plan-25-cert-${FLEXALADIN_EDITION:-1}
    file: ${FLEXALADIN_CERTS:-../certs}/sites/plan-25/tls.crt
  plan-25-key:
    name: flexaladin-plan-25-key-${FLEXALADIN_EDITION:-1}
    file: ${FLEXALADIN_CERTS:-../certs}/sites/plan-25/tls.key
  plan-50-cert:
    name: flexaladin-plan-50-cert-${FLEXALADIN_EDITION:-1}
    file: ${FLEXALADIN_CERTS:-../certs}/sites/plan-50/tls.crt
  plan-50-key:
    name: flexaladin-plan-50-key-${FLEXALADIN_EDITION:-1}
    file: ${FLEXALADIN_CERTS:-../certs}/sites/plan-50/tls.key
  plan-95-cert:
    name: flexaladin-plan-95-cert-${FLEXALADIN_EDITION:-1}
    file: ${FLEXALADIN_CERTS:-../certs}/sites/plan-95/tls.crt
  plan-95-key:
    name: flexaladin-plan-95-key-${FLEXALADIN_EDITION:-1}
    file: ${FLEXALADIN_CERTS:-../certs}/sites/plan-95/tls.key
  plan-100-cert:
    name: flexaladin-plan-100-cert-${FLEXALADIN_EDITION:-1}
    file: ${FLEXALADIN_CERTS:-../certs}/sites/plan-100/tls.crt
  plan-100-key:
    name: flexaladin-plan-100-key-${FLEXALADIN_EDITION:-1}
    file: ${FLEXALADIN_CERTS:-../certs}/sites/plan-100/tls.key
