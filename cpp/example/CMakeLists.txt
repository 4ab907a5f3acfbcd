cmake_minimum_required(VERSION 3.21)
project(capmetrics_example LANGUAGES CXX)

set(CAPMETRICS_SOURCE "" CACHE PATH "A checkout to build, instead of the installed library")
if(CAPMETRICS_SOURCE)
  add_subdirectory(${CAPMETRICS_SOURCE} capmetrics)
else()
  find_package(capmetrics 0.1 REQUIRED)
endif()

add_executable(example main.cpp)
target_link_libraries(example PRIVATE capmetrics::capmetrics)

# capmetrics asks no Eigen of its users. Where there is one, the example uses it too, to show that
# the two copies do not interfere.
find_package(Eigen3 CONFIG QUIET PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)
if(Eigen3_FOUND)
  target_link_libraries(example PRIVATE Eigen3::Eigen)
  target_compile_definitions(example PRIVATE WITH_EIGEN)
endif()

enable_testing()
add_test(NAME example COMMAND example)
