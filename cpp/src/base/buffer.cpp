#include "base/buffer.hpp"

#if defined(__linux__)
#include <sys/mman.h>
#endif

namespace capmetrics::detail {
namespace {

constexpr std::size_t huge_page = std::size_t{1} << 21U;
constexpr std::size_t large = 2 * huge_page;
// A vector load that spans two cache lines takes twice as long.
constexpr std::align_val_t cache_line{64};

}  // namespace

void* allocate_bytes(std::size_t bytes) {
  if (bytes < large) return ::operator new(bytes, cache_line);
  void* memory = ::operator new(bytes, std::align_val_t{huge_page});
#if defined(__linux__)
  madvise(memory, bytes, MADV_HUGEPAGE);  // only advice, so a refusal is harmless
#endif
  return memory;
}

void release_bytes(void* memory, std::size_t bytes) noexcept {
  if (bytes < large) {
    ::operator delete(memory, cache_line);
  } else {
    ::operator delete(memory, std::align_val_t{huge_page});
  }
}

}  // namespace capmetrics::detail
