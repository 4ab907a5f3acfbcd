// Storage for one value in each row. It is not cleared when it is allocated. A large buffer asks
// for huge pages, because the first write to ordinary pages costs more than most of our kernels do.
#pragma once

#include <algorithm>
#include <cstddef>
#include <new>
#include <utility>
#include <vector>

#include "capmetrics/types.hpp"

#if defined(_M_X64)
#include <xmmintrin.h>
#endif

namespace capmetrics::detail {

void* allocate_bytes(std::size_t bytes);
void release_bytes(void* memory, std::size_t bytes) noexcept;

template <class T>
struct RawAllocator {
  using value_type = T;

  RawAllocator() = default;
  template <class U>
  explicit RawAllocator(const RawAllocator<U>& /*other*/) noexcept {}

  T* allocate(std::size_t count) { return static_cast<T*>(allocate_bytes(count * sizeof(T))); }
  void deallocate(T* memory, std::size_t count) noexcept {
    release_bytes(memory, count * sizeof(T));
  }

  template <class U, class... Args>
  void construct(U* place, Args&&... args) {
    if constexpr (sizeof...(Args) == 0) {
      ::new (static_cast<void*>(place)) U;
    } else {
      ::new (static_cast<void*>(place)) U(std::forward<Args>(args)...);
    }
  }

  bool operator==(const RawAllocator&) const = default;
};

template <class T = double>
using Buffer = std::vector<T, RawAllocator<T>>;

inline void prefetch([[maybe_unused]] const void* address) {
#if defined(__GNUC__)
  __builtin_prefetch(address);
  // GCC deletes calls to a function that only prefetches, unless the function has a side effect.
  asm volatile("");
#elif defined(_M_X64)
  _mm_prefetch(static_cast<const char*>(address), _MM_HINT_T0);
#endif
}

inline void prefetch_row(const double* values, Index row) { prefetch(values + row); }

constexpr Index rows_ahead = 256;

// Prefetches the data that follow the rows from `begin` to `end` in some columns. The processor's
// own prefetcher stops at each page boundary.
template <class... Streams>
void prefetch_ahead(Index rows, Index begin, Index end, const Streams&... streams) {
  constexpr Index per_line = 8;
  end = std::min(std::min(end, begin + rows_ahead) + rows_ahead, rows);
  for (Index row = begin + rows_ahead; row < end; row += per_line)
    (prefetch_row(streams, row), ...);
}

}  // namespace capmetrics::detail
