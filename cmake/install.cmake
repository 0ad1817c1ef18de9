# cmake --install, find_package(neupde), and the Debian package.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/neupde)
install(TARGETS neupde EXPORT neupde)
install(TARGETS neupde_program)
install(DIRECTORY include/neupde TYPE INCLUDE)
install(DIRECTORY experiments DESTINATION ${CMAKE_INSTALL_DATADIR}/neupde
        FILES_MATCHING PATTERN *.json)
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/neupde)
install(FILES README.md LICENSE DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/neupde)

# The library's dependencies are all private, so the exported target is the whole configuration.
install(EXPORT neupde NAMESPACE neupde:: FILE neupdeConfig.cmake DESTINATION ${package_dir})
write_basic_package_version_file(neupdeConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/neupdeConfigVersion.cmake DESTINATION ${package_dir})

# For python/CMakeLists.txt, which can take the engine from this build.
export(TARGETS neupde neupde_program NAMESPACE neupde:: FILE neupdeBuilt.cmake)

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_PACKAGE_CONTACT "The NeuPDE authors")
  set(CPACK_PACKAGE_DESCRIPTION "The program, the C++ library and its headers, for ${NEUPDE_ARCH}.")
  set(CPACK_DEBIAN_PACKAGE_SECTION science)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  # The line above cannot see the libraries that are loaded late.
  execute_process(COMMAND dpkg-query --search ${late_files} OUTPUT_VARIABLE owners ERROR_QUIET)
  string(REGEX REPLACE ":[^\n]*\n" ", " owners "${owners}")
  string(REGEX REPLACE ", $" "" CPACK_DEBIAN_PACKAGE_DEPENDS "${owners}")
  set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_STRIP_FILES ON)
  include(CPack)
endif()
