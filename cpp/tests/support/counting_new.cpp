// Replaces operator new with versions that count their calls. The forms of new that are not
// replaced call these by default, except under a sanitizer.

#include "counting_new.hpp"

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <memory>
#include <new>

namespace {
std::atomic<std::size_t> calls = 0;
}

std::size_t allocations() { return calls; }

// Not every platform has aligned_alloc, so this aligns a larger block from malloc. The address of
// the block is stored just before the result, for operator delete.
void* operator new(std::size_t size, std::align_val_t alignment) {
  ++calls;
  const std::size_t step = std::max(static_cast<std::size_t>(alignment), alignof(void*));
  std::size_t room = size + step;
  void* const block = std::malloc(room + sizeof(void*));
  if (block == nullptr) throw std::bad_alloc();
  void* result = static_cast<void**>(block) + 1;
  std::align(step, size, result, room);
  static_cast<void**>(result)[-1] = block;
  return result;
}
void* operator new(std::size_t size, std::align_val_t alignment,
                   const std::nothrow_t& /*tag*/) noexcept {
  try {
    return operator new(size, alignment);
  } catch (const std::bad_alloc&) {
    return nullptr;
  }
}
void operator delete(void* memory, std::align_val_t /*alignment*/) noexcept {
  if (memory != nullptr) std::free(static_cast<void**>(memory)[-1]);
}
void operator delete(void* memory, std::size_t /*size*/, std::align_val_t alignment) noexcept {
  operator delete(memory, alignment);
}

void* operator new(std::size_t size) {
  ++calls;
  void* const block = std::malloc(std::max<std::size_t>(size, 1));
  if (block == nullptr) throw std::bad_alloc();
  return block;
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*size*/) noexcept { std::free(memory); }
