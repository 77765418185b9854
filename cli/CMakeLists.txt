add_executable(flexaladin
  analyst_commands.cc
  audit_command.cc
  authority.cc
  budget_command.cc
  certs_command.cc
  certs_folder.cc
  client_command.cc
  compare_command.cc
  config_file.cc
  data_flags.cc
  exit.cc
  flags.cc
  job_flags.cc
  job_output.cc
  link_flags.cc
  list_items.cc
  local_study.cc
  main.cc
  operator_commands.cc
  output_flags.cc
  predict_command.cc
  run_command.cc
  serve_commands.cc
  signals.cc
  simulate_command.cc
  site_command.cc
  site_flags.cc
  site_processes.cc
  site_records.cc
  solver_command.cc
  staff_commands.cc
  status_command.cc
  sweep.cc)
set_source_files_properties(main.cc PROPERTIES
  COMPILE_DEFINITIONS FLEXALADIN_VERSION="${PROJECT_VERSION}")
# Only toml++'s headers: its shared library is built to throw, and the program reads errors as values.
target_include_directories(flexaladin SYSTEM PRIVATE
  $<TARGET_PROPERTY:tomlplusplus::tomlplusplus,INTERFACE_INCLUDE_DIRECTORIES>)
set_target_properties(flexaladin PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
if(FLEXALADIN_STATIC_GRPC AND NOT FLEXALADIN_SANITIZE)
  include(${PROJECT_SOURCE_DIR}/cmake/StaticGrpc.cmake)
  flexaladin_static_grpc_libraries(static_grpc)
endif()
target_link_libraries(flexaladin PRIVATE
  ${static_grpc}
  flexaladin_settings flexaladin_server flexaladin_hub_client flexaladin_simulator
  flexaladin_piped_objective flexaladin_common_grpc absl::synchronization CLI11::CLI11)

# The licences of what may be linked into the program, which must travel with it.
file(WRITE ${PROJECT_BINARY_DIR}/third-party-notices "")
foreach(package libabsl-dev libgrpc-dev libmumps-seq-dev libopenblas-serial-dev libprotobuf-dev
                libre2-dev libscotch-dev)
  if(EXISTS /usr/share/doc/${package}/copyright)
    file(READ /usr/share/doc/${package}/copyright notice)
    file(APPEND ${PROJECT_BINARY_DIR}/third-party-notices "== ${package}\n\n${notice}\n")
  endif()
endforeach()
