add_library(flexaladin_simulator STATIC
  comparison.cc
  hub_simulation.cc
  network.cc
  simulation.cc
  simulated_disk.cc
  simulated_links.cc
  simulated_programs.cc)
target_link_libraries(flexaladin_simulator
  PUBLIC flexaladin_site flexaladin_coordinator
  PRIVATE flexaladin_settings)
