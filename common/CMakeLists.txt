add_library(flexaladin_common STATIC
  expression/column_uses.cc
  expression/compile.cc
  expression/constants.cc
  expression/dates.cc
  expression/evaluate.cc
  expression/substitute.cc
  expression/syntax.cc
  expression/type_rules.cc
  expression/value.cc
  family/family.cc
  family/link.cc
  job/algorithm_names.cc
  job/basis.cc
  job/derived.cc
  job/formula.cc
  job/job.cc
  job/level_numbers.cc
  job/make_table_task.cc
  job/option.cc
  job/result_json.cc
  job/table_task.cc
  job/term_features.cc
  job/variable.cc
  masking/fixed_point.cc
  masking/group.cc
  masking/joining.cc
  masking/shares.cc
  math/aalen_johansen.cc
  math/blas.cc
  math/blas_buffers.cc
  math/blas_kernel.cc
  math/curvature.cc
  math/distributions.cc
  math/lasso.cc
  math/life_table.cc
  math/linear_algebra.cc
  math/meta_analysis.cc
  math/newton.cc
  math/pooled_risk_sets.cc
  math/report.cc
  math/sparse_ldlt.cc
  math/spline.cc
  math/vector_loops.cc
  net/address.cc
  net/wire.cc
  privacy/accounting.cc
  privacy/declared_design.cc
  privacy/releases.cc
  statistic/chained_equations.cc
  statistic/common_baseline.cc
  statistic/curve_counts.cc
  statistic/fitted_model.cc
  statistic/multiple_imputation.cc
  statistic/penalised_fit.cc
  statistic/quantiles.cc
  statistic/refit.cc
  statistic/risk_set_sums.cc
  statistic/site_model.cc
  statistic/statistic.cc
  statistic/sums.cc
  statistic/table_comparison.cc
  statistic/validation_summary.cc
  statistic/withholding.cc
  util/cgroup.cc
  util/csv_writer.cc
  util/executor.cc
  util/files.cc
  util/gzip.cc
  util/log.cc
  util/names.cc
  util/parallel.cc
  util/text.cc
  util/value_syntax.cc)
target_include_directories(flexaladin_common PUBLIC include)
target_link_libraries(flexaladin_common
  PUBLIC flexaladin_messages Eigen3::Eigen absl::status absl::statusor absl::strings
         absl::str_format absl::time absl::cleanup absl::function_ref Threads::Threads
  PRIVATE flexaladin_settings Boost::headers spdlog::spdlog FastFloat::fast_float
          MUMPS::sequential OpenBLAS::serial ZLIB::ZLIB)

add_library(flexaladin_crypto STATIC
  tls/expiry.cc
  tls/issue.cc
  tls/revocation.cc
  tls/signature.cc
  tls/x509.cc
  util/sha256.cc)
target_link_libraries(flexaladin_crypto
  PUBLIC flexaladin_common OpenSSL::Crypto
  PRIVATE flexaladin_settings)

add_library(flexaladin_common_grpc STATIC
  net/acceptor.cc
  net/channel.cc
  net/endpoint.cc
  net/stall_limit.cc
  net/transport.cc
  tls/credentials.cc
  tls/diagnosis.cc)
target_link_libraries(flexaladin_common_grpc
  PUBLIC flexaladin_crypto flexaladin_service OpenSSL::SSL
  PRIVATE flexaladin_settings)

if(FLEXALADIN_BUILD_PROGRAM)
  # What a hub, its sites and its analysts share.
  add_library(flexaladin_study STATIC study/store.cc study/study.cc)
  target_link_libraries(flexaladin_study
    PUBLIC flexaladin_crypto flexaladin_hub_messages
    PRIVATE flexaladin_settings)
endif()
