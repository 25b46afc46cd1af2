// Tridiagonal solves, products and factors, for the four element types.

#include <pybind11/complex.h>

#include <complex>
#include <memory>
#include <type_traits>

#include "common.hpp"

namespace bindings {
namespace {

// Describes a NumPy array of any strides to the core. `first` points to its element (0, 0, ...).
template <class T>
ts::ArrayView<T> view_of(const py::array& array, T* first) {
  if (!py::isinstance<py::array_t<std::remove_const_t<T>>>(array))
    throw py::type_error("Mixed dtypes.");
  ts::ArrayView<T> view;
  std::ptrdiff_t low = 0;
  std::ptrdiff_t high = 0;
  for (py::ssize_t axis = 0; axis < array.ndim(); ++axis) {
    view.shape.push_back(static_cast<std::size_t>(array.shape(axis)));
    view.strides.push_back(array.strides(axis) / array.itemsize());
    const std::ptrdiff_t reach = (array.shape(axis) - 1) * view.strides.back();
    (reach < 0 ? low : high) += reach;
  }
  if (array.size() == 0) return view;
  view.data = {first + low, first + high + 1};
  view.origin = static_cast<std::size_t>(-low);
  return view;
}

// Calls work(T{}) for the element type of `array`.
template <class Work>
auto with_type_of(const py::array& array, const Work& work) {
  if (py::isinstance<py::array_t<float>>(array)) return work(float{});
  if (py::isinstance<py::array_t<std::complex<float>>>(array)) return work(std::complex<float>{});
  if (py::isinstance<py::array_t<std::complex<double>>>(array)) return work(std::complex<double>{});
  return work(double{});
}

void solve_batch(const py::array& lower, const py::array& diag, const py::array& upper,
                 const py::array& rhs, py::array& out, bool periodic, int threads) {
  with_type_of(out, [&]<class T>(T) {
    const auto in = [](const py::array& a) { return view_of(a, static_cast<const T*>(a.data())); };
    const std::array views{in(lower), in(diag), in(upper), in(rhs)};
    const auto x = view_of(out, static_cast<T*>(out.mutable_data()));
    const ts::TridiagonalOptions options{periodic, threads};
    const WithoutGil released;  // the caller keeps the arrays alive
    ts::solve_tridiagonal_batch<T>(views[0], views[1], views[2], views[3], x, options);
  });
}

// The fast path for one short float64 system, where the checks in Python would cost more than the
// solve. Returns None for any other input, including a subclass of `ndarray` such as a masked
// array.
py::object solve_plain(const PyTypeObject* ndarray, py::handle lower, py::handle diag,
                       py::handle upper, py::handle rhs, bool periodic) {
  // This path keeps the GIL, so it takes only systems that are solved in microseconds.
  constexpr py::ssize_t longest = 4096;
  std::array<std::span<const double>, 4> spans;
  auto next = spans.begin();
  for (const py::handle given : {lower, diag, upper, rhs}) {
    if (Py_TYPE(given.ptr()) != ndarray || !py::isinstance<Array>(given)) return py::none();
    const auto array = py::reinterpret_borrow<Array>(given);
    const auto address =
        reinterpret_cast<std::uintptr_t>(static_cast<const py::array&>(array).data());
    if (array.ndim() != 1 || array.size() > longest || address % alignof(double) != 0)
      return py::none();
    *next++ = span_of(array);
  }
  Array x(static_cast<py::ssize_t>(spans[1].size()));
  ts::solve_tridiagonal(spans[0], spans[1], spans[2], spans[3], writable_span_of(x),
                        {.periodic = periodic});
  return {std::move(x)};
}

// Returns a Python function that calls object.method(row of `in`, row of the result) for each row.
template <class T, class Object, class Method>
py::cpp_function on_rows(Object object, Method method) {
  return py::cpp_function([object = std::move(object), method](const ArrayOf<T>& in) {
    ArrayOf<T> out({in.shape(0), in.shape(1)});
    const auto from = span_of(in);
    const auto to = writable_span_of(out);
    const auto n = static_cast<std::size_t>(in.shape(1));
    {
      const WithoutGil released;  // the object is immutable
      for (std::size_t at = 0; at < from.size(); at += n) {
        if (at / ts::detail::turns_between_polls != (at + n) / ts::detail::turns_between_polls)
          ts::detail::poll();
        (object.*method)(from.subspan(at, n), to.subspan(at, n));
      }
    }
    return out;
  });
}

// Returns a Python function that multiplies each row of its argument by the matrix, or by its
// inverse.
py::cpp_function prepare(const py::array& lower, const py::array& diag, const py::array& upper,
                         bool periodic, bool inverse) {
  return with_type_of(diag, [&]<class T>(T) {
    const std::array bands{ArrayOf<T>(lower), ArrayOf<T>(diag), ArrayOf<T>(upper)};
    auto matrix =
        without_gil([&, a = span_of(bands[0]), b = span_of(bands[1]), c = span_of(bands[2])] {
          return ts::Tridiagonal<T>(a, b, c, periodic);
        });
    if (inverse)
      return on_rows<T>(without_gil([&] { return matrix.factor(); }), &ts::Factorization<T>::solve);
    return on_rows<T>(std::move(matrix), &ts::Tridiagonal<T>::multiply);
  });
}

}  // namespace

void register_tridiagonal(py::module_& module) {
  module.def("solve_batch", solve_batch);
  // Making the first array imports NumPy's C interface, which releases the GIL. If that happened
  // while a static variable was being initialised, it could deadlock with a second thread. So the
  // first array is made here, at import.
  const PyTypeObject* const ndarray = Py_TYPE(Array(0).ptr());
  module.def("solve_plain", [ndarray](py::handle lower, py::handle diag, py::handle upper,
                                      py::handle rhs, bool periodic) {
    return solve_plain(ndarray, lower, diag, upper, rhs, periodic);
  });
  module.def("prepare", prepare);
}

}  // namespace bindings
