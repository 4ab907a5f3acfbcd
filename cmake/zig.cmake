# A toolchain file that cross-compiles with Zig's Clang. The environment gives ZIG, the program, and
# ZIG_TARGET, such as x86_64-windows-gnu. scripts/platforms.py sets both.
string(REGEX MATCH "^[^-]+" CMAKE_SYSTEM_PROCESSOR $ENV{ZIG_TARGET})
if("$ENV{ZIG_TARGET}" MATCHES windows)
  set(CMAKE_SYSTEM_NAME Windows)
elseif(NOT CMAKE_SYSTEM_PROCESSOR STREQUAL CMAKE_HOST_SYSTEM_PROCESSOR)
  set(CMAKE_SYSTEM_NAME Linux)
endif()

set(CMAKE_CXX_COMPILER $ENV{ZIG} c++ -target $ENV{ZIG_TARGET})
set(CMAKE_CXX_FLAGS_INIT -g0)  # Zig adds debugging information unless told
set(CMAKE_CXX_ARCHIVE_CREATE "\"$ENV{ZIG}\" ar qcs <TARGET> <OBJECTS>")
set(CMAKE_CXX_ARCHIVE_FINISH "")
set(CMAKE_LINK_DEPENDS_USE_LINKER OFF)
# Zig's first link for a target builds the C++ runtime, which takes minutes. CMake's trials need none.
set(CMAKE_CXX_COMPILER_ID_FLAGS_ALWAYS -c)
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
set(CAPMETRICS_AVX2_FLAG -march=x86_64_v3)  # Zig spells it with underscores
