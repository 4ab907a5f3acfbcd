file(GLOB test_sources CONFIGURE_DEPENDS *.cpp)
add_executable(capmetrics_tests)
capmetrics_add_sources(capmetrics_tests ${test_sources})
capmetrics_configure(capmetrics_tests)
target_include_directories(capmetrics_tests PRIVATE ${PROJECT_SOURCE_DIR}/cpp/src)
target_link_libraries(capmetrics_tests PRIVATE capmetrics::capmetrics Threads::Threads Eigen3::Eigen)
target_compile_definitions(capmetrics_tests PRIVATE Eigen=capmetrics_eigen)  # as in the library

# Each SUITE(name) in a source becomes a test.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${test_sources})
foreach(source IN LISTS test_sources)
  file(STRINGS ${source} lines REGEX "^SUITE\\(")
  foreach(line IN LISTS lines)
    string(REGEX REPLACE "^SUITE\\(([a-z_]+)\\).*" "\\1" suite "${line}")
    add_test(NAME ${suite} COMMAND capmetrics_tests ${suite})
  endforeach()
endforeach()
