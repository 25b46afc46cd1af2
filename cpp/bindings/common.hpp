// Helpers for the whole module: conversions between arrays and spans, guards, and the functions
// that register each topic.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <memory>
#include <span>
#include <stdexcept>
#include <vector>

#include <thetastep/thetastep.hpp>

#include "gil.hpp"
#include "support/memory.hpp"

namespace bindings {

namespace ts = thetastep;

template <class T>
using ArrayOf = py::array_t<T, py::array::c_style>;
using Array = ArrayOf<double>;

template <class T>
std::span<const T> span_of(const ArrayOf<T>& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

template <class T>
std::span<T> writable_span_of(ArrayOf<T>& array) {
  return {array.mutable_data(), static_cast<std::size_t>(array.size())};
}

inline std::vector<double> vector_of(std::span<const double> values) {
  return ts::detail::copy_of(values);
}

// Returns a copy. The values are copied here because NumPy would release the GIL to copy them.
inline Array array_of(std::span<const double> values) {
  Array array(static_cast<py::ssize_t>(values.size()));
  std::copy_n(values.data(), values.size(), array.mutable_data());
  return array;
}

// Returns an array that takes ownership of the vector, without a copy.
inline Array array_of(std::vector<double>&& values) {
  auto owned = std::make_unique<std::vector<double>>(std::move(values));
  const py::capsule owner(owned.get(),
                          [](void* vector) { delete static_cast<std::vector<double>*>(vector); });
  const std::vector<double>& kept = *owned.release();
  return Array(static_cast<py::ssize_t>(kept.size()), kept.data(), owner);
}

// Returns work(), which runs without the GIL and so must touch no Python object.
template <class Work>
auto without_gil(const Work& work) {
  const WithoutGil released;
  return work();
}

// A guard that refuses a second, simultaneous call on an object that has working memory. The guard
// must be constructed and destroyed under the GIL, which protects the flag.
class Exclusive {
 public:
  explicit Exclusive(bool& busy) : busy_(busy) {
    if (busy) {
      throw std::runtime_error(
          "This object is in use by another thread, or by the call that called this function. Give "
          "each thread its own.");
    }
    busy = true;
  }
  ~Exclusive() { busy_ = false; }
  Exclusive(const Exclusive&) = delete;
  Exclusive& operator=(const Exclusive&) = delete;

 private:
  bool& busy_;
};

// `outside` is a Table::Outside, and `over` a Table::Over.
ts::Table table_of(std::vector<double> points, std::vector<double> values, bool step, int outside,
                   int over);

void register_formula(py::module_& module);
void register_data(py::module_& module);
void register_model(py::module_& module);
void register_solve(py::module_& module);
void register_stepper(py::module_& module);
void register_analysis(py::module_& module);
void register_tridiagonal(py::module_& module);

}  // namespace bindings
