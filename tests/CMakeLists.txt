find_package(doctest REQUIRED)
include(${doctest_DIR}/doctest.cmake)

add_executable(neupde_tests)
neupde_add_sources(neupde_tests support core adjoint models experiments cli released)
set_source_files_properties(support/main.cpp PROPERTIES UNITY_GROUP "")
target_link_libraries(neupde_tests PRIVATE neupde_engine neupde_experiments doctest::doctest
                      ${MATIO_LIBRARY})
# The engine does the heavy work, and instrumented code is slow to optimise.
target_compile_options(neupde_tests PRIVATE $<IF:$<BOOL:${NEUPDE_SANITIZE}>,-O0,-O1>)
target_compile_definitions(neupde_tests PRIVATE DOCTEST_CONFIG_SUPER_FAST_ASSERTS
                           NEUPDE_PROGRAM="$<TARGET_FILE:neupde_program>"
                           NEUPDE_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
add_dependencies(neupde_tests neupde_program)
doctest_discover_tests(neupde_tests PROPERTIES SKIP_REGULAR_EXPRESSION "SKIPPED:" TIMEOUT 900)

# CMake would cut a name at a semicolon, and that test would then pass without running.
add_test(NAME "every test is found by its name"
         COMMAND sh -c "! '$<TARGET_FILE:neupde_tests>' --list-test-cases | grep -P '\\x3b'")
