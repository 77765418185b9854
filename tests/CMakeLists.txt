find_package(GTest CONFIG REQUIRED)

add_library(flexaladin_test_support STATIC
  support/custom_run.cc support/example_analyses.cc support/objectives.cc support/problems.cc)
target_compile_options(flexaladin_test_support PRIVATE -O1
  PUBLIC -include ${CMAKE_CURRENT_SOURCE_DIR}/support/namespaces.h)
target_link_libraries(flexaladin_test_support PUBLIC flexaladin_simulator flexaladin_helpers flexaladin_settings)

# gRPC is not instrumented, so ThreadSanitizer gets only the threaded code that does without it.
if(FLEXALADIN_SANITIZE_THREADS)
  add_executable(thread_tests client/large_table_test.cc common/executor_test.cc
    common/pipeline_test.cc server/threads_test.cc)
  target_link_libraries(thread_tests PRIVATE flexaladin_test_support GTest::gtest_main)
  # GCC 12's ThreadSanitizer cannot start under the wider address randomisation of newer kernels.
  execute_process(COMMAND setarch -R true RESULT_VARIABLE cannot_turn_off OUTPUT_QUIET ERROR_QUIET)
  if(cannot_turn_off EQUAL 0)
    set(launcher setarch -R)
  endif()
  add_test(NAME threads COMMAND ${launcher} $<TARGET_FILE:thread_tests> --gtest_brief=1)
  return()
endif()

foreach(part common client server simulator)
  file(GLOB sources CONFIGURE_DEPENDS ${part}/*.cc)
  add_executable(${part}_tests ${sources})
  target_compile_definitions(${part}_tests PRIVATE SAMPLES="${CMAKE_CURRENT_SOURCE_DIR}/samples"
                             PROTOS="${PROJECT_SOURCE_DIR}/proto/flexaladin/v1"
                             EXAMPLES="${PROJECT_SOURCE_DIR}/examples")
  # The code under test is optimised in its libraries; here that would only slow the build.
  target_compile_options(${part}_tests PRIVATE -O0)
  # The linker keeps the first copy of each template. With the libraries in front of the tests, that
  # is an optimised one.
  target_link_options(${part}_tests PRIVATE
    "SHELL:-Wl,--whole-archive $<TARGET_FILE:flexaladin_common> $<TARGET_FILE:flexaladin_agent>"
    "SHELL:$<TARGET_FILE:flexaladin_coordinator> -Wl,--no-whole-archive")
  target_link_libraries(${part}_tests PRIVATE flexaladin_test_support GTest::gtest_main)
  add_test(NAME ${part} COMMAND ${part}_tests --gtest_brief=1)
endforeach()

# Without libFuzzer, a small driver feeds each target seeded random inputs.
add_custom_target(fuzzers)
add_library(flexaladin_fuzz_support STATIC fuzz/federation.cc)
target_link_libraries(flexaladin_fuzz_support PUBLIC flexaladin_test_support)
add_library(flexaladin_fuzz_driver STATIC fuzz/driver.cc)
target_link_libraries(flexaladin_fuzz_driver PRIVATE flexaladin_settings)
file(GLOB fuzz_sources CONFIGURE_DEPENDS fuzz/*_fuzzer.cc)
foreach(source ${fuzz_sources})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE flexaladin_fuzz_support)
  add_dependencies(fuzzers ${name})
  if(FLEXALADIN_FUZZ)
    target_link_options(${name} PRIVATE -fsanitize=fuzzer)
  else()
    target_link_libraries(${name} PRIVATE flexaladin_fuzz_driver)
    add_test(NAME ${name} COMMAND ${name})
  endif()
endforeach()

add_executable(quadratic_agent e2e/quadratic_agent.cc)
target_link_libraries(quadratic_agent PRIVATE flexaladin::flexaladin flexaladin_settings)

add_executable(noise_sampler e2e/noise_sampler.cc)
target_link_libraries(noise_sampler PRIVATE flexaladin_agent flexaladin_settings)

# The examples are projects of their own. They are built here too, for the warnings and the lint.
foreach(example constrained_client custom_client resource_allocation workload)
  add_executable(${example} ../examples/${example}/main.cc)
  target_link_libraries(${example} PRIVATE flexaladin::flexaladin absl::strings flexaladin_settings)
endforeach()

# Debian's own interpreter is the one that sees Debian's Python packages.
find_program(FLEXALADIN_PYTHON python3 HINTS /usr/bin REQUIRED)
file(GLOB e2e_files CONFIGURE_DEPENDS e2e/test_*.py)
if(FLEXALADIN_SANITIZE)
  # These are about packages, and a sanitized library cannot be linked into ordinary programs.
  list(FILTER e2e_files EXCLUDE REGEX "test_docs|test_helm_chart|test_opendp|test_packages|test_python_package|test_r_package|test_torch_package")
endif()
foreach(file ${e2e_files})
  get_filename_component(name ${file} NAME_WE)
  add_test(NAME e2e/${name} COMMAND ${FLEXALADIN_PYTHON} -B -m pytest -q ${file}
           WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(e2e/${name} PROPERTIES
    ENVIRONMENT "FLEXALADIN_BUILD=${PROJECT_BINARY_DIR};FLEXALADIN_SANITIZED=${FLEXALADIN_SANITIZE}")
endforeach()
if(NOT FLEXALADIN_SANITIZE)
  # They are by far the longest, so they start first.
  set_tests_properties(e2e/test_docs e2e/test_packages e2e/test_python_package e2e/test_torch_package
                       PROPERTIES COST 300)
endif()
