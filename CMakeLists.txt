cmake_minimum_required(VERSION 3.21)
project(neupde VERSION 0.1.0 LANGUAGES C CXX
        DESCRIPTION "Learns differential equations from time-dependent data")

set(NEUPDE_ARCH native CACHE STRING "The -march value: native, x86-64-v3, x86-64, ...")
option(NEUPDE_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(NEUPDE_BENCH "Build the benchmarks" OFF)
option(NEUPDE_MPI "Share training among MPI ranks" OFF)
option(NEUPDE_UNITY "Compile each folder as one unit: a faster clean build, slower edits" ON)
option(NEUPDE_WERROR "Treat compiler warnings as errors" OFF)
option(NEUPDE_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_EXTENSIONS OFF)

include(cmake/settings.cmake)

# The engine is linked whole into the program and the tests. Users link the shared library, which
# shows only include/neupde, so their Eigen and their -march never meet ours.
add_library(neupde_engine OBJECT)
neupde_add_sources(neupde_engine core adjoint models)
target_link_libraries(neupde_engine PUBLIC neupde_settings EXPAT::EXPAT ${CMAKE_DL_LIBS})
set_source_files_properties(core/io/hdf5.cpp core/io/mat.cpp core/io/netcdf.cpp core/io/zip.cpp
                            PROPERTIES COMPILE_DEFINITIONS "${late_sonames}"
                            COMPILE_OPTIONS "-isystem${HDF5_HEADERS};-idirafter${NETCDF_HEADERS}")
set_target_properties(neupde_engine PROPERTIES POSITION_INDEPENDENT_CODE ON
                      CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)

add_library(neupde SHARED)
add_library(neupde::neupde ALIAS neupde)
target_link_libraries(neupde PRIVATE neupde_engine)
target_compile_features(neupde PUBLIC cxx_std_20)
target_include_directories(neupde PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                           $<INSTALL_INTERFACE:include>)
set_target_properties(neupde PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0.1)

add_library(neupde_experiments STATIC)
neupde_add_sources(neupde_experiments experiments)
target_link_libraries(neupde_experiments PRIVATE neupde_settings)
neupde_embed_json(neupde_experiments experiments experiment_settings.inc)

add_executable(neupde_program)
neupde_add_sources(neupde_program cli)
target_link_libraries(neupde_program PRIVATE neupde_engine neupde_experiments CLI11::CLI11)
target_compile_options(neupde_program PRIVATE $<$<BOOL:${NEUPDE_SANITIZE}>:-O0>)  # builds sooner
set_target_properties(neupde_program PROPERTIES OUTPUT_NAME neupde)

add_executable(neupde_demo EXCLUDE_FROM_ALL examples/demo.cpp)
target_link_libraries(neupde_demo PRIVATE neupde_engine neupde_experiments)
set_target_properties(neupde_demo PROPERTIES OUTPUT_NAME demo)

include(cmake/install.cmake)

if(NEUPDE_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(NEUPDE_BENCH)
  add_subdirectory(bench)
endif()
