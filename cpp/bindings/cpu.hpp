#pragma once

#if defined(_M_X64)
#include <intrin.h>
#endif

namespace capmetrics::python {

// Whether this processor and system can run the x86-64-v3 build.
inline bool cpu_has_avx2() {
#if defined(_M_X64)
  int registers[4];
  __cpuid(registers, 1);
  const bool fma = (registers[2] & (1 << 12)) != 0;
  const bool saves_state = (registers[2] & (1 << 27)) != 0 && (_xgetbv(0) & 6) == 6;
  __cpuidex(registers, 7, 0);
  return fma && saves_state && (registers[1] & (1 << 5)) != 0 && (registers[1] & (1 << 8)) != 0;
#elif defined(__x86_64__)
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
         __builtin_cpu_supports("bmi2");
#else
  return false;
#endif
}

}  // namespace capmetrics::python
