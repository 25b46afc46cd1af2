// Checked access to the caller's strided arrays.
#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <limits>
#include <string_view>
#include <vector>

#include <thetastep/tridiagonal.hpp>

#include "support/checks.hpp"
#include "tridiagonal/equations.hpp"

namespace thetastep::detail {

template <class A, class B>
bool overlap(std::span<A> a, std::span<B> b) {
  const std::less<> before;  // orders even unrelated pointers
  return !a.empty() && !b.empty() && before(a.data(), b.data() + b.size()) &&
         before(b.data(), a.data() + a.size());
}

// An ArrayView whose shape and strides are known to stay within its data. It gives the rows along
// the last axis, and the memory that they span.
template <class T>
class Strided {
 public:
  Strided(std::string_view name, const ArrayView<T>& view)
      : shape_(view.shape), strides_(view.strides), origin_(view.data.data()) {
    if (shape_.empty()) refuse(name, " has no axes. Give it a shape.");
    if (!strides_.empty())
      require_size(text(name, ".strides"), strides_.size(), shape_.size(), "axis");
    if (std::ranges::find(shape_, 0U) != shape_.end()) {
      strides_.assign(shape_.size(), 0);
      return;
    }
    // Sizes are multiplied in floating point, where an absurdly large one cannot wrap around.
    double elements = 1;
    for (const std::size_t extent : shape_) elements *= static_cast<double>(extent);
    if (elements > 0x1p53) refuse(name, " has ", elements, " elements. Check its shape.");
    if (strides_.empty()) {
      strides_.assign(shape_.size(), 1);
      for (std::size_t axis = shape_.size() - 1; axis-- > 0;) {
        strides_[axis] = strides_[axis + 1] * static_cast<std::ptrdiff_t>(shape_[axis + 1]);
      }
    }
    auto low = static_cast<double>(view.origin);
    double high = low;
    for (std::size_t axis = 0; axis < shape_.size(); ++axis) {
      const double reach =
          static_cast<double>(shape_[axis] - 1) * static_cast<double>(strides_[axis]);
      (reach < 0 ? low : high) += reach;
      if (shape_[axis] == 1) strides_[axis] = 1;
    }
    if (low < 0 || high >= static_cast<double>(view.data.size())) {
      refuse(name, " reaches from element ", low, " to ", high, " of data that has ",
             view.data.size(), ". Check its shape, strides and origin.");
    }
    origin_ += view.origin;
    memory_ =
        view.data.subspan(static_cast<std::size_t>(low), static_cast<std::size_t>(high - low) + 1);
  }

  [[nodiscard]] std::size_t length() const { return shape_.back(); }
  [[nodiscard]] std::span<const std::size_t> batch_shape() const {
    return std::span(shape_).first(shape_.size() - 1);
  }
  [[nodiscard]] std::span<const std::ptrdiff_t> strides() const { return strides_; }
  [[nodiscard]] std::span<T> memory() const { return memory_; }

  // Rows are counted in row-major order.
  [[nodiscard]] Line<T> row(std::size_t index) const {
    std::ptrdiff_t offset = 0;
    for (std::size_t axis = shape_.size() - 1; axis-- > 1; index /= shape_[axis]) {
      offset += static_cast<std::ptrdiff_t>(index % shape_[axis]) * strides_[axis];
    }
    return {origin_ + offset + static_cast<std::ptrdiff_t>(index) * strides_[0], strides_.back()};
  }

 private:
  std::vector<std::size_t> shape_;
  std::vector<std::ptrdiff_t> strides_;
  T* origin_;
  std::span<T> memory_;
};

}  // namespace thetastep::detail
