# Everything but gRPC: what the simulator drives.
add_library(flexaladin_agent STATIC
  agent/custom_profile.cc
  agent/responder.cc
  agent/site_errors.cc
  agent/workload.cc
  gate/declarations.cc
  gate/gate.cc
  gate/noise.cc
  gate/reply_filter.cc
  grid/branch_flow.cc
  grid/case_file.cc
  grid/flat_start.cc
  grid/grid.cc
  grid/grid_workload.cc
  grid/matpower.cc
  grid/power_flow.cc
  masking/group_responder.cc
  masking/local_groups.cc
  masking/masker.cc
  masking/outline.cc
  masking/pair_masks.cc
  masking/peers.cc
  models/cox.cc
  models/dispatch.cc
  models/encoding.cc
  models/feature_columns.cc
  models/features.cc
  models/glm.cc
  models/imputed_frame.cc
  models/mixed.cc
  models/mlp.cc
  models/multinomial.cc
  models/ordinal.cc
  models/regression.cc
  models/risk_sets.cc
  models/row_losses.cc
  models/sample_features.cc
  models/table_features.cc
  models/table_model.cc
  models/table_profile.cc
  models/table_workload.cc
  nonlinear/conflicts.cc
  nonlinear/constrained_functions.cc
  nonlinear/constraint_check.cc
  nonlinear/directional_check.cc
  nonlinear/iterate.cc
  nonlinear/newton_system.cc
  nonlinear/nonlinear_profile.cc
  nonlinear/nonlinear_program.cc
  nonlinear/nonlinear_site.cc
  nonlinear/recovery.cc
  predict/apply.cc
  predict/earlier_models.cc
  predict/measures.cc
  predict/predict.cc
  predict/stacked_equations.cc
  privacy/discrete_gaussian.cc
  privacy/ledger.cc
  privacy/private_rows.cc
  privacy/private_sums.cc
  privacy/private_workload.cc
  rules/answered_rows.cc
  rules/guarded_rules.cc
  rules/identifiers.cc
  rules/memory.cc
  rules/orthonormal_columns.cc
  rules/overlaps.cc
  rules/plain_arithmetic.cc
  rules/rare_levels.cc
  rules/row_weights.cc
  rules/singling_out.cc
  rules/site_rules.cc
  rules/small_cells.cc
  rules/strict_rules.cc
  rules/whole_columns.cc
  solver/checked_objective.cc
  solver/differences.cc
  solver/finite_difference.cc
  solver/local_solver.cc
  solver/minimisers.cc
  table/cell_decoder.cc
  table/column.cc
  table/csv.cc
  table/csv_body.cc
  table/csv_piece.cc
  table/dataset.cc
  table/decimal.cc
  table/decode.cc
  table/first_pass.cc
  table/frame.cc
  table/idx.cc
  table/layout.cc
  table/libsvm.cc
  table/missing.cc
  table/number_columns.cc
  table/numbers.cc
  table/periods.cc
  table/reading.cc
  table/records.cc
  table/row_expression.cc
  table/samples.cc
  table/selection.cc
  table/split.cc
  table/table.cc
  table/terms.cc
  table/text_file.cc
  table/totals.cc
  training/trainer.cc
  training/training_profile.cc)
target_include_directories(flexaladin_agent PUBLIC include)
target_link_libraries(flexaladin_agent PUBLIC flexaladin_crypto absl::flat_hash_map
  PRIVATE flexaladin_settings absl::flat_hash_set Boost::headers ${UNISTRING_LIBRARY})

add_library(flexaladin_client STATIC
  net/participant.cc
  net/stream.cc)
target_link_libraries(flexaladin_client
  PUBLIC flexaladin_agent
  PRIVATE flexaladin_settings flexaladin_common_grpc)

# What users link. gRPC, protobuf and OpenBLAS stay hidden inside it.
add_library(flexaladin_library SHARED net/run_agent.cc $<TARGET_OBJECTS:flexaladin_helpers>)
add_library(flexaladin::flexaladin ALIAS flexaladin_library)
set_target_properties(flexaladin_library PROPERTIES
  OUTPUT_NAME flexaladin EXPORT_NAME flexaladin
  # Raise it whenever a public struct or an Objective's virtual functions change.
  SOVERSION 2
  LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
target_link_options(flexaladin_library PRIVATE
  LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map LINKER:--as-needed)
target_compile_features(flexaladin_library PUBLIC cxx_std_20)
target_compile_definitions(flexaladin_library INTERFACE ${FLEXALADIN_EIGEN_DEFINITIONS})
target_include_directories(flexaladin_library INTERFACE
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/common/include>)
target_link_libraries(flexaladin_library
  PUBLIC Eigen3::Eigen absl::statusor absl::time
  PRIVATE flexaladin_client flexaladin_settings)

# The public functions that only users call.
add_library(flexaladin_helpers STATIC solver/derivative_check.cc solver/least_squares.cc)
target_link_libraries(flexaladin_helpers PUBLIC flexaladin_agent PRIVATE flexaladin_settings)

if(FLEXALADIN_BUILD_PROGRAM)
  # Only the program reads data, so a build of the library alone needs no ReadStat or METIS.
  find_library(READSTAT_LIBRARY readstat REQUIRED)
  find_library(METIS_LIBRARY metis REQUIRED)
  add_library(flexaladin_reader STATIC
    grid/regions.cc
    program/shell.cc
    table/command.cc
    table/read_dataset.cc
    table/sas_deleted_rows.cc
    table/stat_dates.cc
    table/stat_file.cc
    table/stat_table.cc)
  target_link_libraries(flexaladin_reader
    PUBLIC flexaladin_agent PRIVATE flexaladin_settings ${READSTAT_LIBRARY} ${METIS_LIBRARY})

  # The objective of an agent in another language, for `flexaladin solver`.
  add_library(flexaladin_piped_objective STATIC nonlinear/piped_objective.cc)
  target_link_libraries(flexaladin_piped_objective
    PUBLIC flexaladin_helpers flexaladin_solver_messages PRIVATE flexaladin_settings)

  # A standing site without gRPC, and then the links of sites and analysts to a hub, and a site's
  # real programs.
  add_library(flexaladin_site STATIC
    program/program_relay.cc
    site/approval_queue.cc
    site/approval_request.cc
    site/approvals.cc
    site/audit_log.cc
    site/audit_summary.cc
    site/data_sets.cc
    site/protocols.cc
    site/served_analysis.cc
    site/standing_site.cc
    site/study_signature.cc)
  target_link_libraries(flexaladin_site
    PUBLIC flexaladin_reader flexaladin_study PRIVATE flexaladin_settings)

  add_library(flexaladin_hub_client STATIC
    net/hub_client.cc
    net/local_coordinator.cc
    net/site_link.cc
    program/process_session.cc
    program/shell_process.cc
    program/shell_program.cc)
  target_link_libraries(flexaladin_hub_client
    PUBLIC flexaladin_site flexaladin_client
    PRIVATE flexaladin_settings flexaladin_common_grpc flexaladin_hub_service)
endif()
