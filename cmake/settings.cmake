# Dependencies and compiler flags, shared by everything that sees the engine's private headers.
set(missing "")
set(missing_packages "")
macro(neupde_require found library package)
  if(NOT (${found}))
    list(APPEND missing "${library}")
    string(APPEND missing_packages " ${package}")
  endif()
endmacro()

find_package(Eigen3 3.4 QUIET NO_MODULE)
neupde_require(Eigen3_FOUND "Eigen 3.4" libeigen3-dev)
find_package(Boost 1.74 QUIET)
neupde_require(Boost_FOUND "Boost 1.74" libboost-dev)
find_package(OpenMP QUIET COMPONENTS CXX)
neupde_require(OpenMP_FOUND OpenMP libomp-dev)
find_package(nlohmann_json 3.11 QUIET)
neupde_require(nlohmann_json_FOUND "nlohmann/json 3.11" nlohmann-json3-dev)
find_package(fmt 9 QUIET)
neupde_require(fmt_FOUND "fmt 9" libfmt-dev)
find_package(CLI11 2.1 QUIET)
neupde_require(CLI11_FOUND "CLI11 2.1" libcli11-dev)
find_package(ZLIB QUIET)
neupde_require(ZLIB_FOUND zlib zlib1g-dev)
find_library(MATIO_LIBRARY matio)
neupde_require(MATIO_LIBRARY matio libmatio-dev)
find_library(SLEEF_LIBRARY sleef)
neupde_require(SLEEF_LIBRARY SLEEF libsleef-dev)
find_library(ZIP_LIBRARY zip)  # Debian's CMake package for it also demands its tools
neupde_require(ZIP_LIBRARY libzip libzip-dev)
find_package(EXPAT QUIET)
neupde_require(EXPAT_FOUND Expat libexpat1-dev)
find_path(HDF5_HEADERS hdf5.h PATH_SUFFIXES hdf5/serial)  # the one that matio links
find_library(HDF5_LIBRARY NAMES hdf5_serial hdf5)
neupde_require("HDF5_HEADERS;AND;HDF5_LIBRARY" HDF5 libhdf5-dev)
find_path(NETCDF_HEADERS netcdf_mem.h)
find_library(NETCDF_LIBRARY netcdf)
neupde_require("NETCDF_HEADERS;AND;NETCDF_LIBRARY" netCDF-C libnetcdf-dev)
if(missing)
  list(JOIN missing ", " missing)
  message(FATAL_ERROR "NeuPDE needs ${missing}. On Debian or Ubuntu:\n"
          "  sudo apt-get install${missing_packages}")
endif()

# These are not linked, but loaded under their versioned names when a file needs them.
foreach(library MATIO ZIP HDF5 NETCDF)
  file(REAL_PATH ${${library}_LIBRARY} library_file)
  string(REGEX MATCH "lib[^/.]*\\.so(\\.[0-9]+)?" soname ${library_file})
  set(NEUPDE_${library}_SONAME ${soname} CACHE STRING "The name under which it is loaded")
  list(APPEND late_sonames NEUPDE_${library}_SONAME="${NEUPDE_${library}_SONAME}")
  list(APPEND late_files ${library_file})
endforeach()

add_library(neupde_settings INTERFACE)
target_compile_features(neupde_settings INTERFACE cxx_std_20)
target_include_directories(neupde_settings INTERFACE ${PROJECT_SOURCE_DIR}
                           ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(neupde_settings INTERFACE Eigen3::Eigen Boost::headers OpenMP::OpenMP_CXX
                      nlohmann_json::nlohmann_json fmt::fmt ZLIB::ZLIB ${SLEEF_LIBRARY})
# Threads own windows; Eigen starting its own would make sums depend on the thread count.
target_compile_definitions(neupde_settings INTERFACE EIGEN_DONT_PARALLELIZE
                           NEUPDE_VERSION="${PROJECT_VERSION}")
target_compile_options(neupde_settings INTERFACE -march=${NEUPDE_ARCH} -ffp-contract=fast
                       -fno-math-errno -Wall -Wextra -Wshadow -Wno-missing-field-initializers)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # GCC 12 raises these falsely inside Eigen and the AVX-512 intrinsics; the sanitizers cover them.
  target_compile_options(neupde_settings INTERFACE -Wno-maybe-uninitialized -Wno-uninitialized
                         -Wno-array-bounds -Wno-restrict)
else()
  # Clang warns when it cannot follow "omp simd", as in any loop that a sanitizer instruments.
  target_compile_options(neupde_settings INTERFACE -Wno-pass-failed)
endif()
# A parent project that chose no build type should still get a fast engine.
target_compile_options(neupde_settings INTERFACE "$<$<CONFIG:>:-O3;-DNDEBUG>")
if(NEUPDE_MPI)
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(MPI REQUIRED COMPONENTS CXX)
  target_link_libraries(neupde_settings INTERFACE MPI::MPI_CXX)
  target_compile_definitions(neupde_settings INTERFACE NEUPDE_MPI)
endif()
if(NEUPDE_WERROR)
  target_compile_options(neupde_settings INTERFACE -Werror)
endif()
if(NEUPDE_SANITIZE)
  target_compile_options(neupde_settings INTERFACE -fsanitize=address,undefined
                         -fno-sanitize-recover=all)
  target_link_options(neupde_settings INTERFACE -fsanitize=address,undefined)
endif()

# Adds every .cpp file under the given folders; the files of one folder form a unity group. The
# tests, the sanitizers and the linter spend most of their time in the libraries' headers, so for
# them a group takes in its subfolders too.
function(neupde_add_sources target)
  foreach(folder IN LISTS ARGN)
    file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/${folder}/*.cpp)
    target_sources(${target} PRIVATE ${sources})
    foreach(source IN LISTS sources)
      cmake_path(GET source PARENT_PATH parent)
      if(NEUPDE_SANITIZE OR target STREQUAL "neupde_tests")
        set(parent ${CMAKE_CURRENT_SOURCE_DIR}/${folder})
      endif()
      file(RELATIVE_PATH parent ${PROJECT_SOURCE_DIR} ${parent})
      string(MAKE_C_IDENTIFIER ${parent} group)
      set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
    endforeach()
  endforeach()
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${NEUPDE_UNITY} UNITY_BUILD_MODE GROUP)
endfunction()

# Writes a file for the target to #include, with a {"NAME", "text"} pair for each folder/NAME.json.
function(neupde_embed_json target folder output)
  file(GLOB files CONFIGURE_DEPENDS ${folder}/*.json)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${files})
  foreach(file IN LISTS files)
    cmake_path(GET file STEM name)
    file(READ ${file} text)
    string(APPEND pairs "{\"${name}\", R\"json(${text})json\"},\n")
  endforeach()
  file(CONFIGURE OUTPUT generated/${output} CONTENT "@pairs@" @ONLY)
  target_include_directories(${target} PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/generated)
endfunction()
