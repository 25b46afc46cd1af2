// The shared checks of arguments, and their messages.

#include "support/checks.hpp"

#include <cmath>

#include "support/interrupt.hpp"

namespace thetastep::detail {

void require_finite(std::string_view name, double value) {
  if (!std::isfinite(value)) refuse(name, "=", value, " is not finite. Give a finite number.");
}

void require_finite(std::string_view name, std::span<const double> values) {
  for (std::size_t i = 0; i < values.size(); ++i) {
    poll_at(i);
    if (!std::isfinite(values[i])) require_finite(text(name, "[", i, "]"), values[i]);
  }
}

void require_positive(std::string_view name, double value) {
  require_finite(name, value);
  if (value <= 0) refuse(name, "=", value, " is not positive. Give a number above 0.");
}

void require_increasing(std::string_view name, std::span<const double> values) {
  require_finite(name, values);
  for (std::size_t i = 1; i < values.size(); ++i) {
    if (values[i] <= values[i - 1]) {
      refuse(name, " must increase, but ", name, "[", i, "]=", values[i], " follows ",
             values[i - 1], ". Sort them and drop repeats.");
    }
  }
  if (!values.empty() && !std::isfinite(values.back() - values.front())) {
    refuse(name, " run from ", values.front(), " to ", values.back(),
           ", a distance that overflows. Choose larger units.");
  }
}

void require_size(std::string_view name, std::size_t size, std::size_t expected,
                  std::string_view one_for_each) {
  if (size != expected) {
    refuse(name, " has ", size, " entries. Give ", expected, ", one for each ", one_for_each, ".");
  }
}

void require_threads(int threads) {
  if (threads < 1) refuse("threads=", threads, " is too few. Give 1 or more.");
}

}  // namespace thetastep::detail
