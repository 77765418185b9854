# hub or site. Install the chart once for each.
role: ""

# Built from docker/Dockerfile, and pushed to a registry of your own.
image: ""
imagePullSecrets: []

# A Secret with the files of a folder from `flexaladin certs`.
tlsSecret: ""

# The flags of `flexaladin hub` or `site`, without their dashes. A hub needs allow-sites. A site needs
# name, server, and data or data-command unless it has workloads.
flags: {}

# A site's own programs, as NAME: COMMAND. They run in its container, so `image` must hold them, as
# one from examples/workload/Dockerfile does.
workloads: {}

# A Secret of further variables, for passwords: FLEXALADIN_PROXY, or PGPASSWORD for a data command.
envSecret: ""

# A site's PersistentVolumeClaim with its table. It is mounted at /data, read-only.
dataClaim: ""

# The volume for a hub's queue and results, or a site's approvals and audit log.
state:
  size: 1Gi
  storageClass: ""

# How sites and analysts reach a hub. TLS must pass through to it unopened.
service:
  type: ClusterIP
  port: 7451

# The program keeps within the limits on processors and memory.
resources:
  requests: {cpu: 100m, memory: 256Mi}
  limits: {memory: 2Gi}
