# Everything but gRPC: what the simulator and the fuzzers drive.
add_library(flexaladin_coordinator STATIC
  algorithm/absorb.cc
  algorithm/blocks.cc
  algorithm/consensus.cc
  algorithm/constrained.cc
  algorithm/constraints.cc
  algorithm/coupled.cc
  algorithm/interior_point.cc
  algorithm/kkt_solver.cc
  algorithm/lasso.cc
  algorithm/method.cc
  algorithm/plan.cc
  algorithm/quadratic_program.cc
  algorithm/run_off.cc
  algorithm/standard_form.cc
  check/appraisal.cc
  check/pooled_model.cc
  check/trust_region.cc
  federation/coordinator.cc
  federation/federation.cc
  hub/access.cc
  hub/execution.cc
  hub/hub.cc
  hub/hub_calls.cc
  hub/job_queue.cc
  hub/site_board.cc
  output/chart.cc
  output/csv_files.cc
  output/curve_figures.cc
  output/figures.cc
  output/finding_tables.cc
  output/forest.cc
  output/history.cc
  output/html.cc
  output/job_text.cc
  output/plot.cc
  output/progress.cc
  output/report_page.cc
  output/result_tables.cc
  output/result_text.cc
  output/svg.cc
  output/text_table.cc
  problem/custom_constraints.cc
  problem/custom_problem.cc
  problem/design.cc
  problem/design_features.cc
  problem/determined.cc
  problem/event.cc
  problem/feature_span.cc
  problem/fitted.cc
  problem/inference.cc
  problem/infinite.cc
  problem/levels.cc
  problem/parameter_names.cc
  problem/penalty.cc
  problem/pooling.cc
  problem/readings.cc
  problem/spline_curves.cc
  problem/table_problem.cc
  problem/units.cc
  problem/wald.cc
  rounds/deadline.cc
  rounds/ending.cc
  rounds/fit.cc
  rounds/inquiry.cc
  rounds/job_run.cc
  rounds/member.cc
  rounds/minimise.cc
  rounds/polls.cc
  rounds/procedure.cc
  rounds/roster.cc
  rounds/run_status.cc
  rounds/site_results.cc
  rounds/sum.cc
  storage/checkpoint_format.cc
  storage/checkpoint_writer.cc
  storage/framing.cc
  storage/output_directory.cc
  storage/trace.cc)
target_link_libraries(flexaladin_coordinator
  PUBLIC flexaladin_study
  PRIVATE flexaladin_settings Boost::headers ZLIB::ZLIB)

add_library(flexaladin_server STATIC
  hub_server.cc
  net/agent_link.cc
  net/analyst_service.cc
  net/listener.cc
  net/metrics.cc
  net/switchboard.cc
  server.cc)
target_link_libraries(flexaladin_server
  PUBLIC flexaladin_coordinator
  PRIVATE flexaladin_settings flexaladin_common_grpc flexaladin_hub_service
          gRPC::grpc++_reflection prometheus-cpp::pull)
