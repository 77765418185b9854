cmake_minimum_required(VERSION 3.22)
project(constrained_client CXX)

find_package(flexaladin REQUIRED)
add_executable(constrained_client main.cc)
target_link_libraries(constrained_client PRIVATE flexaladin::flexaladin)
