// A libFuzzer target for the C++ entry points. docs/contributing.md has its command.
#include "../cpp/exercise.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  exercise::run({bytes, size});
  return 0;
}
