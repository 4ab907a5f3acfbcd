cmake_minimum_required(VERSION 3.21)
project(capmetrics_example LANGUAGES CXX)

set(CAPMETRICS_SOURCE "" CACHE PATH "A checkout to build, instead of the installed library")
if(CAPMETRICS_SOURCE)
  add_subdirectory(${CAPMETRICS_SOURCE} capmetrics)
else()
  find_package(capmetrics 0.1 REQUIRED)
endif()

foreach(program sigma maintenance own_equations write_data)
  add_executable(${program} ${program}.cpp)
  target_link_libraries(${program} PRIVATE capmetrics::capmetrics)
endforeach()

# capmetrics asks no Eigen of its users. Where there is one, an example uses it too, to show that
# the two copies do not interfere.
find_package(Eigen3 CONFIG QUIET PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)
if(Eigen3_FOUND)
  target_link_libraries(own_equations PRIVATE Eigen3::Eigen)
  target_compile_definitions(own_equations PRIVATE WITH_EIGEN)
endif()

enable_testing()
add_test(NAME own_equations COMMAND own_equations)
add_test(NAME write_data COMMAND write_data)
add_test(NAME sigma COMMAND sigma accounts.csv)
add_test(NAME maintenance COMMAND maintenance firms.csv)
set_tests_properties(write_data PROPERTIES FIXTURES_SETUP data)
set_tests_properties(sigma maintenance PROPERTIES FIXTURES_REQUIRED data)
# The true sigma is 0.4, and the true gamma 20.
set_tests_properties(sigma PROPERTIES PASS_REGULAR_EXPRESSION "sigma 0[.](39|40)")
set_tests_properties(maintenance PROPERTIES PASS_REGULAR_EXPRESSION "gamma (19|20)[.]")
