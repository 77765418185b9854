cmake_minimum_required(VERSION 3.22)
project(resource_allocation CXX)

find_package(flexaladin REQUIRED)
add_executable(resource_allocation main.cc)
target_link_libraries(resource_allocation PRIVATE flexaladin::flexaladin)
