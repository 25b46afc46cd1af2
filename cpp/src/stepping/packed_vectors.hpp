// Arithmetic on vectors that are packed in one Layout.
#pragma once

#include <cstddef>
#include <span>

#include "assembly/assembly.hpp"
#include "stepping/layout.hpp"
#include "support/buffer.hpp"
#include "support/thread_pool.hpp"

namespace thetastep::detail {

class PackedVectors {
 public:
  PackedVectors(const Layout& layout, std::span<const Assembly> members, ThreadPool& pool)
      : layout_(layout), members_(members), pool_(pool) {}

  // `states` has, for each member, a pointer to its values at all nodes.
  void pack(std::span<double* const> states, Buffer<double>& packed) const;
  void unpack(const Buffer<double>& packed, std::span<double* const> states) const;

  // As Kernels::combine.
  void combine(std::span<const double* const> terms, std::span<const double> weights, double* out,
               bool relative = false) const;
  // part = whole - part
  void subtract_from(const Buffer<double>& whole, Buffer<double>& part) const;
  // The largest size of a member's entries; not finite if any of them is not.
  [[nodiscard]] double largest(const Buffer<double>& v, std::size_t member) const;

 private:
  const Layout& layout_;
  std::span<const Assembly> members_;
  ThreadPool& pool_;
};

}  // namespace thetastep::detail
