# Everything but gRPC: what the simulator drives.
add_library(flexaladin_agent STATIC
  agent/custom_profile.cc
  agent/responder.cc
  agent/workload.cc
  models/cox.cc
  models/dispatch.cc
  models/encoding.cc
  models/family.cc
  models/features.cc
  models/glm.cc
  models/mlp.cc
  models/multinomial.cc
  models/site_rules.cc
  models/table_profile.cc
  models/table_workload.cc
  predict/predict.cc
  predict/ranking.cc
  solver/checked_objective.cc
  solver/derivative_check.cc
  solver/least_squares.cc
  solver/local_solver.cc
  solver/merit.cc
  solver/minimisers.cc
  table/csv.cc
  table/dataset.cc
  table/decode.cc
  table/frame.cc
  table/numbers.cc
  table/records.cc
  table/samples.cc
  table/split.cc
  table/table.cc
  table/terms.cc)
target_include_directories(flexaladin_agent PUBLIC include)
target_link_libraries(flexaladin_agent PUBLIC flexaladin_common
  PRIVATE flexaladin_settings absl::flat_hash_map ZLIB::ZLIB)

add_library(flexaladin_client STATIC
  net/participant.cc
  net/stream.cc)
target_link_libraries(flexaladin_client
  PUBLIC flexaladin_agent
  PRIVATE flexaladin_settings flexaladin_common_grpc)
