cmake_minimum_required(VERSION 3.22)
project(flexaladin VERSION 0.1.0 LANGUAGES C CXX)

option(FLEXALADIN_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(FLEXALADIN_WERROR "Treat compiler warnings as errors" OFF)
option(FLEXALADIN_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)

include(cmake/Toolchain.cmake)

find_package(Threads REQUIRED)
find_package(Protobuf REQUIRED)
find_package(gRPC CONFIG REQUIRED)
find_package(absl CONFIG REQUIRED)
find_package(Eigen3 3.4 CONFIG REQUIRED)
find_package(spdlog CONFIG REQUIRED)
find_package(CLI11 CONFIG REQUIRED)
find_package(FastFloat CONFIG REQUIRED)
find_package(Boost CONFIG REQUIRED)
find_package(ZLIB REQUIRED)

add_subdirectory(proto)
add_subdirectory(common)
add_subdirectory(server)
add_subdirectory(client)
