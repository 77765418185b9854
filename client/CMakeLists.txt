# Everything but gRPC: what the simulator drives.
add_library(flexaladin_agent STATIC
  agent/responder.cc
  agent/workload.cc
  models/family.cc
  models/glm.cc
  models/table_workload.cc
  solver/local_solver.cc
  table/csv.cc
  table/frame.cc
  table/split.cc
  table/table.cc)
target_include_directories(flexaladin_agent PUBLIC include)
target_link_libraries(flexaladin_agent PUBLIC flexaladin_common PRIVATE flexaladin_settings)

add_library(flexaladin_client STATIC
  net/participant.cc
  net/stream.cc)
target_link_libraries(flexaladin_client
  PUBLIC flexaladin_agent
  PRIVATE flexaladin_settings flexaladin_common_grpc)
