# Everything but gRPC: what the simulator and the fuzzers drive.
add_library(flexaladin_coordinator STATIC
  algorithm/blocks.cc
  algorithm/consensus.cc
  algorithm/constraints.cc
  algorithm/coupled.cc
  algorithm/interior_point.cc
  algorithm/lasso.cc
  algorithm/method.cc
  algorithm/plan.cc
  algorithm/quadratic_program.cc
  algorithm/separation.cc
  algorithm/standard_form.cc
  analysis/fit_model.cc
  analysis/journal.cc
  analysis/make_result.cc
  analysis/minimise_objectives.cc
  analysis/script_runner.cc
  analysis/session.cc
  analysis/train_model.cc
  check/convergence_monitor.cc
  check/diagnoses.cc
  check/first_order.cc
  check/likelihood.cc
  check/optimality_check.cc
  check/optimality_measures.cc
  check/pooled_model.cc
  check/search.cc
  check/trust_region.cc
  groups/group.cc
  groups/masked_sum.cc
  groups/profile_aggregation.cc
  groups/relay.cc
  hub/access.cc
  hub/analysis_runner.cc
  hub/analyst_dispatcher.cc
  hub/approval_tracker.cc
  hub/backup.cc
  hub/federation.cc
  hub/hub_files.cc
  hub/job_queue.cc
  hub/result_writer.cc
  hub/running_analysis.cc
  hub/scheduler.cc
  hub/single_job_hub.cc
  hub/standing_hub.cc
  hub/standing_hub_analyses.cc
  hub/standing_hub_calls.cc
  hub/standing_hub_status.cc
  hub/standing_hub_upkeep.cc
  hub/start_from.cc
  job/direct_run.cc
  job/grouped_run.cc
  job/run_status.cc
  job/site_results.cc
  nonlinear/linking.cc
  nonlinear/nonlinear_solve.cc
  nonlinear/pooled_kkt.cc
  nonlinear/step_guards.cc
  operators/analysis_state.cc
  operators/evaluate.cc
  operators/fit.cc
  operators/minimise.cc
  operators/review.cc
  operators/sum.cc
  operators/train_rounds.cc
  output/csv_files.cc
  output/curve_figures.cc
  output/figures.cc
  output/finding_tables.cc
  output/forest.cc
  output/history.cc
  output/html.cc
  output/job_text.cc
  output/plot.cc
  output/report_page.cc
  output/result_tables.cc
  output/svg.cc
  output/terminal.cc
  output/text_table.cc
  output/training_report.cc
  problem/coded_levels.cc
  problem/coefficient_scaling.cc
  problem/column_agreement.cc
  problem/custom_profiles.cc
  problem/custom_problem.cc
  problem/design.cc
  problem/design_features.cc
  problem/event.cc
  problem/feature_span.cc
  problem/fitted.cc
  problem/identifiability.cc
  problem/inference.cc
  problem/infinite.cc
  problem/levels.cc
  problem/penalty.cc
  problem/pooling.cc
  problem/profile_check.cc
  problem/site_tables.cc
  problem/spline_curves.cc
  problem/table_problem.cc
  problem/variable_matching.cc
  problem/warm_start.cc
  rounds/member.cc
  rounds/polls.cc
  rounds/roster.cc
  storage/checkpoint_format.cc
  storage/checkpoint_writer.cc
  storage/framing.cc
  storage/json_writer.cc
  storage/output_directory.cc
  storage/safetensors.cc
  storage/trace.cc
  training/model_layout.cc
  training/shared_model.cc
  training/training_plan.cc)
target_link_libraries(flexaladin_coordinator
  PUBLIC flexaladin_study
  PRIVATE flexaladin_settings)

# Apart, because httplib's <netinet/tcp.h> and the listener's <linux/tcp.h> cannot share a unit.
add_library(flexaladin_metrics STATIC net/metrics.cc)
target_link_libraries(flexaladin_metrics
  PRIVATE flexaladin_settings flexaladin_common prometheus-cpp::core PkgConfig::httplib
          OpenSSL::SSL)

add_library(flexaladin_server STATIC
  hub_server.cc
  net/agent_link.cc
  net/analyst_service.cc
  net/authenticator.cc
  net/connection_watch.cc
  net/listener.cc
  single_job_server.cc)
target_link_libraries(flexaladin_server
  PUBLIC flexaladin_coordinator
  PRIVATE flexaladin_settings flexaladin_common_grpc flexaladin_hub_service
          gRPC::grpc++_reflection flexaladin_metrics)
