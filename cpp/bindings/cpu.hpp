// Whether this processor and system can run the x86-64-v3 build.
#pragma once

#include <array>

#if defined(__x86_64__)
#include <cpuid.h>
#elif defined(_M_X64)
#include <intrin.h>
#endif

namespace capmetrics::python {

#if defined(__x86_64__) || defined(_M_X64)

// The registers eax, ebx, ecx and edx after the instruction CPUID.
inline std::array<unsigned, 4> cpu_identity(unsigned leaf) {
  std::array<unsigned, 4> registers{};
#if defined(__x86_64__)
  __cpuid_count(leaf, 0, registers[0], registers[1], registers[2], registers[3]);
#else
  __cpuidex(reinterpret_cast<int*>(registers.data()), static_cast<int>(leaf), 0);
#endif
  return registers;
}

// A bit for each kind of register that the system saves when it switches tasks.
inline unsigned saved_registers() {
#if defined(__x86_64__)
  unsigned low = 0;
  unsigned high = 0;
  __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
  return low;
#else
  return static_cast<unsigned>(_xgetbv(0));
#endif
}

inline bool cpu_has_avx2() {
  constexpr unsigned fma = 1U << 12, xgetbv = 1U << 27, avx = 1U << 28;  // in leaf 1
  constexpr unsigned bmi1 = 1U << 3, avx2 = 1U << 5, bmi2 = 1U << 8;     // in leaf 7
  constexpr unsigned vector_registers = 0b110;
  const auto has = [](unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; };
  return cpu_identity(0)[0] >= 7 && has(cpu_identity(1)[2], fma | xgetbv | avx) &&
         has(cpu_identity(7)[1], bmi1 | avx2 | bmi2) && has(saved_registers(), vector_registers);
}

#else

inline bool cpu_has_avx2() { return false; }

#endif

}  // namespace capmetrics::python
