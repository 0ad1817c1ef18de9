# The Python package. It is a project of its own, so that the C++ build needs no Python.
cmake_minimum_required(VERSION 3.21)
project(neupde_python LANGUAGES C CXX)

set(NEUPDE_BUILD "" CACHE PATH "A finished C++ build to take the engine from; else it is compiled here")
set(NEUPDE_WHEEL_EXTRAS "" CACHE PATH "A folder whose contents go into the wheel too")
set(NEUPDE_ARCH native CACHE STRING "The -march value: native, x86-64-v3, x86-64, ...")

find_package(Python 3.10 COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
if(NOT Python_FOUND)
  message(FATAL_ERROR "NeuPDE needs Python's headers. On Debian or Ubuntu:\n"
          "  sudo apt-get install python3-dev")
endif()

if(NEUPDE_BUILD)
  include(${NEUPDE_BUILD}/neupdeBuilt.cmake)
  load_cache(${NEUPDE_BUILD} READ_WITH_PREFIX built_ NEUPDE_ARCH)
  set(NEUPDE_ARCH ${built_NEUPDE_ARCH})
  set(program neupde::neupde_program)
else()
  add_subdirectory(.. engine EXCLUDE_FROM_ALL)
  set(program neupde_program)
endif()

find_package(nanobind CONFIG REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS CXX)
nanobind_add_module(_engine STABLE_ABI NB_SUPPRESS_WARNINGS NB_DOMAIN neupde
                    binding/arrays.cpp binding/commands.cpp binding/data.cpp binding/module.cpp)
target_include_directories(_engine PRIVATE ..)
target_compile_definitions(_engine PRIVATE NEUPDE_VERSION="${SKBUILD_PROJECT_VERSION}")
target_link_libraries(_engine PRIVATE neupde::neupde OpenMP::OpenMP_CXX)
target_compile_options(_engine PRIVATE -Wall -Wextra -Wshadow -Wno-missing-field-initializers)
# An RPATH comes before LD_LIBRARY_PATH, where there may be another version of the library.
target_link_options(_engine PRIVATE LINKER:--disable-new-dtags)
set_target_properties(_engine PROPERTIES INSTALL_RPATH $ORIGIN UNITY_BUILD ON)
if(NOT NEUPDE_BUILD)
  add_dependencies(_engine ${program})
endif()

add_library(processor MODULE ../core/processor_check.cpp)
target_compile_options(processor PRIVATE -march=${NEUPDE_ARCH} -DNEUPDE_ONLY_ASK)

install(TARGETS _engine processor DESTINATION neupde)
install(FILES $<TARGET_FILE:neupde::neupde> DESTINATION neupde
        RENAME $<TARGET_SONAME_FILE_NAME:neupde::neupde>)
install(PROGRAMS $<TARGET_FILE:${program}> DESTINATION ${SKBUILD_SCRIPTS_DIR})
if(NEUPDE_WHEEL_EXTRAS)
  install(DIRECTORY ${NEUPDE_WHEEL_EXTRAS}/ DESTINATION .)
endif()
