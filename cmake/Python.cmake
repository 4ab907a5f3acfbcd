if(CMAKE_CROSSCOMPILING AND DEFINED PYTHON_MODULE_EXTENSION)
  # The target's Python cannot be run here, so its headers and the modules' suffix are given.
  find_package(Python REQUIRED COMPONENTS Development.Module)
  set(PYBIND11_USE_CROSSCOMPILING ON)
  set(PYTHON_IS_DEBUG OFF)
  set(PYTHON_MODULE_DEBUG_POSTFIX "")
else()
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
endif()
find_package(pybind11 CONFIG REQUIRED)

set(CAPMETRICS_ISA all CACHE STRING "all, for a wheel; or native, for this machine's processor alone")

if(MSVC)
  set(CAPMETRICS_AVX2_FLAG /arch:AVX2)
elseif(NOT DEFINED CAPMETRICS_AVX2_FLAG)
  set(CAPMETRICS_AVX2_FLAG -march=x86-64-v3)
endif()

include(CheckCXXSourceCompiles)
include(CheckCXXSourceRuns)
check_cxx_source_compiles("
  #if !defined(__x86_64__) && !defined(_M_X64)
  #error
  #endif
  int main() {}" CAPMETRICS_X86_64)
if(NOT CAPMETRICS_X86_64)
  set(instruction_sets baseline)
elseif(CAPMETRICS_ISA STREQUAL all)
  set(instruction_sets baseline avx2)
elseif(CAPMETRICS_ISA STREQUAL native)
  set(CMAKE_REQUIRED_INCLUDES ${PROJECT_SOURCE_DIR}/cpp/bindings)
  set(CMAKE_CXX_STANDARD 20)
  check_cxx_source_runs("
    #include <cpu.hpp>
    int main() { return capmetrics::python::cpu_has_avx2() ? 0 : 1; }" CAPMETRICS_RUNS_AVX2)
  unset(CMAKE_CXX_STANDARD)
  if(CAPMETRICS_RUNS_AVX2)
    set(instruction_sets avx2)
  else()
    set(instruction_sets baseline)
  endif()
else()
  message(FATAL_ERROR "CAPMETRICS_ISA must be all or native; received ${CAPMETRICS_ISA}")
endif()

# The bindings hold no arithmetic, so one small build of them serves both instruction sets.
file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
add_library(bindings OBJECT)
capmetrics_add_sources(bindings ${binding_sources})
capmetrics_configure(bindings)
target_include_directories(bindings PRIVATE cpp/include)
target_link_libraries(bindings PRIVATE pybind11::module pybind11::opt_size)

# These gain nothing from AVX2, so they too are built once. None may include Eigen, whose two
# builds must not meet in one module.
set(portable "cpp/src/(base/(buffer|parallel|thread_pool)|text/(bytes|number.*)|panel/(groups|panel|sort)|expression/(expression|graph|tape)|regression/effect_rank|measure/(allowances|decay|plausibility|profiles|user_cost)|models/(adjustment_costs|long_panel|maintenance|row_choice))\\.cpp$")
set(portable_sources ${capmetrics_sources})
list(FILTER portable_sources INCLUDE REGEX ${portable})
list(FILTER capmetrics_sources EXCLUDE REGEX ${portable})
capmetrics_add_library(portable OBJECT ${portable_sources})
set(as_one_file UNITY_BUILD_MODE BATCH UNITY_BUILD_BATCH_SIZE 0)
set_target_properties(portable PROPERTIES ${as_one_file})

foreach(isa IN LISTS instruction_sets)
  capmetrics_add_library(core_${isa} STATIC ${capmetrics_sources})
  target_link_libraries(core_${isa} PRIVATE Eigen3::Eigen)
  if(isa STREQUAL avx2)
    target_compile_options(core_avx2 PRIVATE ${CAPMETRICS_AVX2_FLAG})
  endif()
  if(instruction_sets STREQUAL "baseline;avx2")
    # Two builds keep two processors busy already. The one for old machines does without -O3's unrolling.
    set_target_properties(core_${isa} PROPERTIES ${as_one_file})
    if(isa STREQUAL baseline AND NOT MSVC)
      target_compile_options(core_baseline PRIVATE $<$<CONFIG:Release>:-O2 -ftree-vectorize>)
    endif()
  endif()
  pybind11_add_module(_core_${isa} NO_EXTRAS $<TARGET_OBJECTS:bindings> $<TARGET_OBJECTS:portable>)
  target_link_libraries(_core_${isa} PRIVATE core_${isa})
  install(TARGETS _core_${isa} DESTINATION capmetrics)
endforeach()
