// Row-sized storage that is not cleared when made, and asks for huge pages when large: first
// touching ordinary pages costs more than most kernels here do.
#pragma once

#include <algorithm>
#include <cstddef>
#include <new>
#include <utility>
#include <vector>

#include "capmetrics/types.hpp"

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
#endif
}

// Asks for the values that a pass over begin to end will want a little later. The processor does
// so too, but stops at each page.
inline void prefetch_ahead(Values values, Index begin, Index end) {
  constexpr Index distance = 256;
  constexpr Index per_line = 8;
  end = std::min(std::min(end, begin + distance) + distance, std::ssize(values));
  for (Index row = begin + distance; row < end; row += per_line) prefetch(&values[row]);
}

}  // namespace capmetrics::detail
