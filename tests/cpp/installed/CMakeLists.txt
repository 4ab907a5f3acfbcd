# The tests of the six models once more, with nothing but the installed headers and library.
cmake_minimum_required(VERSION 3.21)
project(capmetrics_installed_tests LANGUAGES CXX)

find_package(capmetrics REQUIRED)
add_executable(models ../main.cpp ../test_models.cpp)
target_link_libraries(models PRIVATE capmetrics::capmetrics)

add_executable(fit_file fit_file.cpp)  # which a Python test runs
target_link_libraries(fit_file PRIVATE capmetrics::capmetrics)

enable_testing()
add_test(NAME models COMMAND models)
