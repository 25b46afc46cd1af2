// What can be wrong with a tridiagonal system, and the errors that say so.
#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>

#include "support/interrupt.hpp"
#include "support/text.hpp"
#include "tridiagonal/equations.hpp"

namespace thetastep::detail {

// The position of a system in its batch, for error messages.
struct SystemName {
  std::size_t index = 0;
  std::span<const std::size_t> batch_shape{};

  // "system 7", "system (2, 3)", or "the system" if it is alone.
  [[nodiscard]] std::string describe() const {
    if (batch_shape.empty()) return "the system";
    std::string place;
    std::size_t rest = index;
    for (std::size_t axis = batch_shape.size(); axis-- > 0; rest /= batch_shape[axis]) {
      place = text(rest % batch_shape[axis], place.empty() ? "" : ", ", place);
    }
    return batch_shape.size() == 1 ? text("system ", place) : text("system (", place, ")");
  }
};

inline void require_band_size(std::string_view name, std::size_t size, std::size_t n,
                              bool periodic) {
  if (size == n || (size + 1 == n && !periodic)) return;
  if (periodic || n == 0) {
    refuse(name, " has ", size, " entries and diag has ", n, ". Give ", n,
           periodic ? ": with periodic ends, lower[0] and upper[-1] are the corners." : ".");
  }
  refuse(name, " has ", size, " entries and diag has ", n, ". Give ", n - 1, " or ", n, ".");
}

template <class T>
void require_finite_entry(std::string_view array, const T& value, std::size_t row,
                          const SystemName& name) {
  if (is_finite(value)) return;
  const double part = std::isfinite(std::real(value)) ? std::imag(value) : std::real(value);
  refuse(array, " holds ", part, " in row ", row, " of ", name.describe(),
         ". Give finite numbers only.");
}

template <class T>
void require_finite_entries(std::string_view array, Line<const T> line, std::size_t size,
                            const SystemName& name) {
  for (std::size_t i = 0; i < size; ++i) require_finite_entry(array, line[i], i, name);
}

template <class T>
void require_finite_entries(const Bands<T>& matrix, const SystemName& name) {
  for (std::size_t i = 0; i < matrix.size; ++i) {
    poll_at(i);
    require_finite_entry("lower", matrix.lower(i), i, name);
    require_finite_entry("diag", matrix.diag[i], i, name);
    require_finite_entry("upper", matrix.upper(i), i, name);
  }
}

template <class T>
void require_no_overflow(Line<const T> x, std::size_t size, const SystemName& name) {
  for (std::size_t i = 0; i < size; ++i) {
    if (!is_finite(x[i])) {
      refuse("The result overflows in row ", i, " of ", name.describe(),
             ". Scale the data down, or check that the matrix is not nearly singular.");
    }
  }
}

[[noreturn]] inline void throw_singular(std::size_t row, const SystemName& name) {
  throw SingularError(
      text("The matrix of ", name.describe(), " is singular: the pivot of row ", row,
           " is zero. Check lower, diag and upper; a diffusion matrix needs a fixed "
           "value or a decay term somewhere."),
      name.index, row);
}

}  // namespace thetastep::detail
