// Checks of plain numbers and arrays that many entry points share.
#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <string_view>

#include "support/text.hpp"

namespace thetastep::detail {

void require_finite(std::string_view name, double value);
void require_finite(std::string_view name, std::span<const double> values);
void require_positive(std::string_view name, double value);
// Requires the values to be finite and strictly increasing.
void require_increasing(std::string_view name, std::span<const double> values);
void require_size(std::string_view name, std::size_t size, std::size_t expected,
                  std::string_view one_for_each);
void require_threads(int threads);

// Returns the state behind a public object, or throws if the object has been moved from.
template <class Pointer>
auto& require_alive(std::string_view name, const Pointer& state) {
  if (!state) refuse("This ", name, " was moved from. Use the object that it was moved to.");
  return *state;
}

}  // namespace thetastep::detail
