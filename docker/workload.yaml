# Gives each site of hub.yaml the workload of examples/workload, beside its table. From this folder:
#
#   docker build -f Dockerfile -t flexaladin ..
#   docker build -f Dockerfile -t flexaladin-sdk --target sdk ..
#   docker compose -f hub.yaml -f workload.yaml up --detach --build
#   docker compose -f hub.yaml run --rm analyst submit --model custom --workload ridge \
#     --param y=visits x=diseases --sweep penalty=0,10,100 --out /results/ridge

x-with-workload: &with-workload
  build:
    context: ../examples/workload
    dockerfile: Dockerfile
  environment:
    FLEXALADIN_WORKLOAD: ridge=ridge /data/site.csv

services:
  plan-0: *with-workload
  plan-25: *with-workload
  plan-50: *with-workload
  plan-95: *with-workload
  plan-100: *with-workload
