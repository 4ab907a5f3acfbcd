cmake_minimum_required(VERSION 3.21)
project(capmetrics VERSION 0.2.0 LANGUAGES CXX)

option(CAPMETRICS_PYTHON "Build the Python extension modules instead of the library" OFF)
option(CAPMETRICS_TESTS "Build the C++ tests" OFF)
option(CAPMETRICS_WERROR "Treat warnings as errors" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()

find_package(Eigen3 CONFIG REQUIRED PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)
# The vector kernels use Eigen::internal, which any other release may change.
if(Eigen3_VERSION VERSION_LESS 3.4 OR Eigen3_VERSION VERSION_GREATER_EQUAL 3.5)
  message(FATAL_ERROR "capmetrics needs Eigen 3.4; found ${Eigen3_VERSION}")
endif()
find_package(Threads REQUIRED)
include(GNUInstallDirs)
include(cmake/Targets.cmake)

if(CAPMETRICS_PYTHON)
  include(cmake/Python.cmake)
else()
  capmetrics_add_library(capmetrics STATIC ${capmetrics_sources})
  target_link_libraries(capmetrics PRIVATE $<BUILD_INTERFACE:Eigen3::Eigen>)
  add_library(capmetrics::capmetrics ALIAS capmetrics)
  include(cmake/Install.cmake)
endif()

if(CAPMETRICS_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
