// Allocation of vectors that may be as large as the grid. A failure reports how much memory was
// requested, and filling a vector can be interrupted.
#pragma once

#include <algorithm>
#include <cstddef>
#include <new>
#include <span>
#include <stdexcept>
#include <vector>

#include "support/interrupt.hpp"
#include "support/text.hpp"

namespace thetastep::detail {

// A std::bad_alloc whose message gives the size of the request.
class OutOfMemory : public std::bad_alloc {
 public:
  OutOfMemory(std::size_t count, std::size_t bytes_each)
      : message_(text("Out of memory: the system refused an array of ",
                      brief(static_cast<double>(count) * static_cast<double>(bytes_each) / 1e6, 4),
                      " MB. Use fewer cells, members or outputs, or free some memory.")) {}
  [[nodiscard]] const char* what() const noexcept override { return message_.what(); }

 private:
  std::runtime_error message_;  // unlike a string, it is copied without throwing
};

template <class T>
void reserve(std::vector<T>& values, std::size_t size) {
  if (size > values.max_size()) throw OutOfMemory(size, sizeof(T));
  try {
    values.reserve(size);
  } catch (const std::bad_alloc&) {
    throw OutOfMemory(size, sizeof(T));
  }
}

// The vector value(0), value(1), ..., value(size - 1).
template <class T, class Value>
std::vector<T> tabulate(std::size_t size, const Value& value) {
  std::vector<T> values;
  reserve(values, size);
  for (std::size_t first = 0; first < size; first += turns_between_polls) {
    if (first > 0) poll();
    values.resize(std::min(size, first + turns_between_polls));
    for (std::size_t i = first; i < values.size(); ++i) values[i] = value(i);
  }
  return values;
}

template <class T = double>
std::vector<T> zeros(std::size_t size) {
  return tabulate<T>(size, [](std::size_t) { return T{}; });
}

template <class T>
std::vector<T> copy_of(std::span<const T> values) {
  return tabulate<T>(values.size(), [values](std::size_t i) { return values[i]; });
}

}  // namespace thetastep::detail
