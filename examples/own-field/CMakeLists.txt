cmake_minimum_required(VERSION 3.21)
project(own_field CXX)

find_package(neupde 0.1 REQUIRED)
add_executable(own_field main.cpp)
target_link_libraries(own_field PRIVATE neupde::neupde)
