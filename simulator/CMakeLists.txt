add_library(flexaladin_simulator STATIC comparison.cc comparison_output.cc faults.cc network.cc simulation.cc)
target_link_libraries(flexaladin_simulator
  PUBLIC flexaladin_agent flexaladin_coordinator
  PRIVATE flexaladin_settings)
