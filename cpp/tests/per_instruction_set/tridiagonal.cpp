// Single and batched solves, in the four element types.

#include <array>
#include <tuple>

#include "systems.hpp"

BOOST_AUTO_TEST_SUITE(tridiagonal)

using Scalars = std::tuple<float, double, std::complex<float>, std::complex<double>>;

BOOST_AUTO_TEST_CASE_TEMPLATE(one_system_of_every_size, T, Scalars) {
  for (const bool periodic : {false, true}) {
    for (const std::size_t n : sizes_from(periodic ? 2 : 1, 200, {511, 512, 513, 1031, 20'011})) {
      const Systems<T> s(1, n, periodic);
      std::vector<T> x(n);
      ts::solve_tridiagonal(s.lower, s.diag, s.upper, s.rhs, x, {.periodic = periodic});
      BOOST_TEST_INFO("rows " << n << ", periodic " << periodic);
      BOOST_TEST(largest_difference(x, s.x) < s.tolerance);
    }
  }
}

BOOST_AUTO_TEST_CASE_TEMPLATE(one_long_system_in_a_single_pass, T, Scalars) {
  for (const std::size_t n : {24'320U, 36'541U}) {
    const Systems<T> s(1, n);
    BOOST_TEST(largest_difference(s.solved(), s.x) < s.tolerance);
  }
}

BOOST_AUTO_TEST_CASE_TEMPLATE(batches_of_every_size, T, Scalars) {
  const auto check = [](const Systems<T>& s) {
    BOOST_TEST_INFO(s.count << " systems of " << s.n << " rows, periodic " << s.periodic);
    BOOST_TEST(largest_difference(s.solved(), s.x) < s.tolerance);
  };
  for (const std::size_t n : sizes_from(1, 200, {2048, 2049})) check({17, n});
  for (const std::size_t count : sizes_from(1, 35)) check({count, 19});
  for (const std::size_t n : {3U, 95U, 97U}) check({5, n, true});
}

BOOST_AUTO_TEST_CASE_TEMPLATE(strides_change_nothing, T, Scalars) {
  using Shape = std::pair<std::size_t, std::size_t>;
  for (const auto& [count, n] : {Shape{1, 700}, Shape{21, 37}, Shape{549, 5}, Shape{67, 2050}}) {
    const Systems<T> s(count, n);
    const auto rows = static_cast<std::ptrdiff_t>(n);
    const auto systems = static_cast<std::ptrdiff_t>(count);
    // Three layouts: interleaved systems, reversed order, and gaps between the entries. The gaps
    // hold NaN, so reading one would spoil the result.
    for (const auto& [across, along, origin] : {std::array<std::ptrdiff_t, 3>{1, systems, 0},
                                                {-rows, -1, systems * rows - 1},
                                                {2 * rows + 1, 2, 1}}) {
      const std::vector strides{across, along};
      const auto first = static_cast<std::size_t>(origin);
      const auto place = [&](std::size_t i) {
        return first + i / s.n * static_cast<std::size_t>(strides[0]) +
               i % s.n * static_cast<std::size_t>(strides[1]);
      };
      const auto spread = [&](const std::vector<T>& values, T gap) {
        std::vector<T> memory(std::max(first, place(values.size() - 1)) + 1, gap);
        for (std::size_t i = 0; i < values.size(); ++i) memory[place(i)] = values[i];
        return memory;
      };
      const auto view = [&](const std::vector<T>& memory) {
        return ts::ArrayView<const T>{memory, {s.count, s.n}, strides, first};
      };
      const T nan = std::numeric_limits<typename Systems<T>::Real>::quiet_NaN();
      std::vector<T> x = spread(s.rhs, T{7});
      ts::solve_tridiagonal_batch<T>(view(spread(s.lower, nan)), view(spread(s.diag, nan)),
                                     view(spread(s.upper, nan)), view(spread(s.rhs, nan)),
                                     {x, {count, n}, strides, first});
      BOOST_TEST_INFO(count << " systems of " << n << " rows, strides " << across << " " << along);
      BOOST_TEST(largest_difference(x, spread(s.x, T{7})) < s.tolerance);
    }
  }
}

BOOST_AUTO_TEST_CASE_TEMPLATE(one_short_banded_matrix_serves_two_axes_of_systems, T, Scalars) {
  const std::size_t n = 45;
  Systems<T> s(21, n);
  for (auto* band : {&s.lower, &s.diag, &s.upper}) {
    for (std::size_t i = n; i < band->size(); ++i) (*band)[i] = (*band)[i % n];
  }
  s.multiply();
  const auto repeated = [](const std::vector<T>& band, std::size_t first, std::size_t length) {
    return ts::ArrayView<const T>{
        std::span(band).subspan(first, length), {3, 7, length}, {0, 0, 1}};
  };
  std::vector<T> x(s.x.size());
  ts::solve_tridiagonal_batch<T>(repeated(s.lower, 1, n - 1), repeated(s.diag, 0, n),
                                 repeated(s.upper, 0, n - 1), {s.rhs, {3, 7, n}}, {x, {3, 7, n}});
  BOOST_TEST(largest_difference(x, s.x) < s.tolerance);
}

BOOST_AUTO_TEST_CASE_TEMPLATE(the_output_may_overlap_any_input, T, Scalars) {
  for (const Systems<T>& given : {Systems<T>(1, 30), {1, 900}, {1, 900, true}, {21, 30}}) {
    for (const auto input :
         {&Systems<T>::lower, &Systems<T>::diag, &Systems<T>::upper, &Systems<T>::rhs}) {
      Systems<T> s = given;
      s.solve(s.rhs, s.*input);
      BOOST_TEST(largest_difference(s.*input, s.x) < s.tolerance);
    }
  }
  const Systems<T> s(1, 900);
  std::vector<T> memory = s.rhs;
  memory.emplace_back();
  const auto shifted = std::span(memory).last(s.n);
  ts::solve_tridiagonal(s.lower, s.diag, s.upper, std::span(memory).first(s.n), shifted);
  BOOST_TEST(largest_difference(shifted, s.x) < s.tolerance);
}

BOOST_AUTO_TEST_CASE_TEMPLATE(a_zero_pivot_of_a_regular_matrix_is_passed, T, Scalars) {
  for (Systems<T> s : {Systems<T>(1, 30), {1, 900}, {21, 30}}) {
    const std::size_t first = (s.count - 1) * s.n;
    s.diag[first] = s.diag[first + 1] = T{0};
    s.upper[first] = s.lower[first + 1] = T{4};
    s.multiply();
    BOOST_TEST(largest_difference(s.solved(), s.x) < s.tolerance);
  }
}

BOOST_AUTO_TEST_CASE_TEMPLATE(a_singular_system_is_named_and_the_input_kept, T, Scalars) {
  Systems<T> s(21, 30);
  const std::size_t last_row = 18 * 30 + 29;
  s.lower[last_row] = s.diag[last_row] = T{0};
  std::vector<T> in_place = s.rhs;
  BOOST_CHECK_EXCEPTION(s.solve(in_place, in_place), ts::SingularError, [](const auto& error) {
    return error.system() == 18 && error.row() == 29;
  });
  BOOST_TEST(largest_difference(in_place, s.rhs) == 0);
}

BOOST_AUTO_TEST_CASE_TEMPLATE(nan_is_refused_wherever_it_lies, T, Scalars) {
  for (const Systems<T>& given : {Systems<T>(1, 30), {1, 900}, {1, 900, true}, {21, 30}}) {
    for (const auto& [name, input] :
         {std::pair{"lower", &Systems<T>::lower}, std::pair{"diag", &Systems<T>::diag},
          std::pair{"upper", &Systems<T>::upper}, std::pair{"rhs", &Systems<T>::rhs}}) {
      Systems<T> s = given;
      (s.*input)[s.x.size() - 7] = std::numeric_limits<typename Systems<T>::Real>::quiet_NaN();
      CHECK_REFUSED(name, s.solved());
    }
  }
}

BOOST_AUTO_TEST_CASE_TEMPLATE(a_matrix_multiplies_solves_and_factors, T, Scalars) {
  for (const bool periodic : {false, true}) {
    for (const std::size_t n : {2U, 3U, 50U, 900U}) {
      const Systems<T> s(1, n, periodic);
      const ts::Tridiagonal<T> matrix(s.lower, s.diag, s.upper, periodic);
      BOOST_TEST(matrix.size() == n);
      BOOST_TEST((matrix.lower()[0] == (periodic ? s.lower[0] : T{0})));
      std::vector<T> y = s.x;
      matrix.multiply(y, y);
      BOOST_TEST(largest_difference(y, s.rhs) < s.tolerance);
      matrix.solve(y, y);
      BOOST_TEST(largest_difference(y, s.x) < s.tolerance);
      y = s.rhs;
      matrix.factor().solve(y, y);
      BOOST_TEST(largest_difference(y, s.x) < s.tolerance);
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()
