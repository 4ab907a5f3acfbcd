function(capmetrics_configure target)
  target_compile_features(${target} PUBLIC cxx_std_20)
  set_target_properties(${target} PROPERTIES
    CXX_EXTENSIONS OFF CXX_SCAN_FOR_MODULES OFF POSITION_INDEPENDENT_CODE ON
    CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
  if(MSVC)
    target_compile_options(${target} PRIVATE /W3 /bigobj /permissive- /utf-8)
    # Otherwise std::mutex crashes against an older runtime, which another package may have loaded.
    target_compile_definitions(${target} PRIVATE _DISABLE_CONSTEXPR_MUTEX_CONSTRUCTOR)
  else()
    target_compile_options(${target} PRIVATE -Wall -Wextra -Wpedantic
      $<$<BOOL:${CAPMETRICS_WERROR}>:-Werror>)
  endif()
  # By default GCC spends a tenth of its time collecting garbage that fits in memory.
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:--param=ggc-min-heapsize=600000>)
endfunction()

# Compiles many sources as one file. Most of a small file's time goes on Eigen's and the standard
# library's templates, which a group then pays for once. A precompiled header on top of this costs
# as much as it saves. The two groups take about equally long.
function(capmetrics_add_sources target)
  foreach(source IN LISTS ARGN)
    if(source MATCHES "cpp/src/(numeric|regression|diagnostics|models)/[^/]*$")
      set(group algebra)
    else()
      set(group others)
    endif()
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
  endforeach()
  target_sources(${target} PRIVATE ${ARGN})
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
endfunction()

function(capmetrics_add_library target kind)
  add_library(${target} ${kind})
  capmetrics_add_sources(${target} ${ARGN})
  capmetrics_configure(${target})
  target_include_directories(${target} PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/cpp/src)
  target_link_libraries(${target} PRIVATE Threads::Threads)
  # Under its own name, our Eigen cannot be merged by the linker with a caller's Eigen that was
  # built for other vector instructions, and so allocates with another alignment.
  target_compile_definitions(${target} PRIVATE
    Eigen=capmetrics_eigen EIGEN_MPL2_ONLY EIGEN_DONT_PARALLELIZE)
  if(NOT MSVC)
    # None of these changes a result or the handling of NaN. Without contraction, both instruction
    # sets round our own loops alike.
    target_compile_options(${target} PRIVATE -ffp-contract=off -fno-math-errno -fno-trapping-math)
  endif()
endfunction()

file(GLOB capmetrics_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/cpp/src/*/*.cpp)
