# Defines flexaladin::flexaladin for find_package(flexaladin).
include(CMakeFindDependencyMacro)
find_dependency(absl CONFIG)
find_dependency(Eigen3 3.4 CONFIG)
include(${CMAKE_CURRENT_LIST_DIR}/flexaladin-targets.cmake)
