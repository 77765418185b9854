cmake_minimum_required(VERSION 3.22)
project(ridge CXX)

find_package(flexaladin REQUIRED)
add_executable(ridge main.cc)
target_link_libraries(ridge PRIVATE flexaladin::flexaladin absl::strings)
