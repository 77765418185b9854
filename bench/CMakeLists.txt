# Built with the tests too, for the warnings and the lint.
set(on_request EXCLUDE_FROM_ALL)
if(FLEXALADIN_BUILD_TESTS)
  set(on_request)
endif()

add_executable(echo ${on_request} echo.cc)
target_link_libraries(echo PRIVATE flexaladin_service flexaladin_settings)

add_executable(swarm ${on_request} swarm.cc)
target_link_libraries(swarm PRIVATE flexaladin::flexaladin flexaladin_settings)

add_custom_target(benchmarks DEPENDS flexaladin echo swarm)
