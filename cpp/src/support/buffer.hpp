// Working memory: aligned for vectors, and not cleared, since clearing would double the traffic.
#pragma once

#include <algorithm>
#include <cstddef>
#include <limits>
#include <memory>
#include <new>
#include <span>
#include <type_traits>
#include <utility>

#ifdef __linux__
#include <sys/mman.h>
#endif

#include "support/memory.hpp"

namespace thetastep::detail {

// An owning array of uninitialised elements, aligned to a cache line or, if large, to a huge page.
template <class T>
class Buffer {
  static_assert(std::is_trivially_destructible_v<T>);

 public:
  Buffer() = default;
  explicit Buffer(std::size_t size) { resize(size); }

  // Contents are lost if the size changes; at the same size nothing is allocated.
  void resize(std::size_t size) {
    if (size == size_) return;
    data_.reset();
    size_ = 0;
    if (size == 0) return;
    if (size > std::numeric_limits<std::ptrdiff_t>::max() / sizeof(T))
      throw OutOfMemory(size, sizeof(T));
    const std::size_t bytes = size * sizeof(T);
    const bool huge = bytes >= huge_page;
    const std::align_val_t alignment{huge ? huge_page : cache_line};
    data_ = {static_cast<T*>(::operator new(bytes, alignment, std::nothrow)), Release{alignment}};
    if (!data_) throw OutOfMemory(size, sizeof(T));
    size_ = size;
#ifdef MADV_HUGEPAGE
    // Ask for huge pages, since faulting in small pages costs as much as dozens of time steps.
    if (huge) madvise(data_.get(), bytes, MADV_HUGEPAGE);
#endif
  }
  void fill(const T& value) { std::fill_n(data(), size_, value); }

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] bool empty() const { return size_ == 0; }
  [[nodiscard]] T* data() { return data_.get(); }
  [[nodiscard]] const T* data() const { return data_.get(); }
  [[nodiscard]] std::span<T> span() { return {data(), size_}; }
  [[nodiscard]] std::span<const T> span() const { return {data(), size_}; }
  T& operator[](std::size_t i) { return data()[i]; }
  const T& operator[](std::size_t i) const { return data()[i]; }

 private:
  static constexpr std::size_t cache_line = 64;
  static constexpr std::size_t huge_page = std::size_t{2} << 20U;
  struct Release {
    std::align_val_t alignment;
    void operator()(T* data) const { ::operator delete(data, alignment); }
  };
  std::unique_ptr<T, Release> data_;
  std::size_t size_ = 0;
};

}  // namespace thetastep::detail
