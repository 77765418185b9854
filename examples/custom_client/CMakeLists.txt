cmake_minimum_required(VERSION 3.22)
project(custom_client CXX)

find_package(flexaladin REQUIRED)
add_executable(custom_client main.cc)
target_link_libraries(custom_client PRIVATE flexaladin::flexaladin)
