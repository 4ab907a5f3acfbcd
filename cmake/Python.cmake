find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

# The bindings hold no arithmetic, so one build of them serves both instruction sets.
file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
list(FILTER binding_sources EXCLUDE REGEX "module\\.cpp$")
add_library(bindings OBJECT ${binding_sources})
capmetrics_configure(bindings)
target_include_directories(bindings PRIVATE cpp/include)
target_link_libraries(bindings PRIVATE pybind11::module pybind11::opt_size)

function(capmetrics_add_module isa)
  capmetrics_add_library(core_${isa})
  target_compile_options(core_${isa} PRIVATE ${ARGN})
  pybind11_add_module(_core_${isa} NO_EXTRAS OPT_SIZE cpp/bindings/module.cpp $<TARGET_OBJECTS:bindings>)
  capmetrics_configure(_core_${isa})
  target_compile_definitions(_core_${isa} PRIVATE CAPMETRICS_MODULE=_core_${isa})
  target_link_libraries(_core_${isa} PRIVATE core_${isa})
  install(TARGETS _core_${isa} DESTINATION capmetrics)
endfunction()

capmetrics_add_module(baseline)

include(CheckCXXSourceCompiles)
check_cxx_source_compiles("
  #if !defined(__x86_64__) && !defined(_M_X64)
  #error
  #endif
  int main() {}" CAPMETRICS_X86_64)
if(CAPMETRICS_X86_64)
  capmetrics_add_module(avx2 $<IF:$<CXX_COMPILER_ID:MSVC>,/arch:AVX2,-march=x86-64-v3>)
endif()
