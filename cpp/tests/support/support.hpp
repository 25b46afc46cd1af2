// Comparisons and small builders that several suites use.
#pragma once

#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <cstddef>
#include <exception>
#include <limits>
#include <numbers>
#include <span>
#include <string_view>
#include <vector>

#include <thetastep/thetastep.hpp>

namespace ts = thetastep;
using Vector = std::vector<double>;
using std::numbers::pi;

inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

// Returns infinity if the sizes differ or a value is NaN, so that neither passes a tolerance.
template <class A, class B>
double largest_difference(const A& a, const B& b) {
  if (a.size() != b.size()) return infinity;
  double largest = 0;
  for (std::size_t i = 0; i < a.size(); ++i) {
    const double difference = std::abs(a[i] - b[i]);
    if (std::isnan(difference)) return infinity;
    largest = std::max(largest, difference);
  }
  return largest;
}

template <class Function>
Vector sample(std::span<const double> x, const Function& function) {
  Vector values(x.size());
  std::ranges::transform(x, values.begin(), function);
  return values;
}

inline Vector last_profile(const ts::Solution& solution, std::size_t member = 0) {
  const auto u = solution.profile(solution.t.size() - 1, member);
  return {u.begin(), u.end()};
}

inline std::vector<std::size_t> sizes_from(std::size_t first, std::size_t last,
                                           std::vector<std::size_t> more = {}) {
  for (std::size_t size = first; size <= last; ++size) more.push_back(size);
  std::ranges::sort(more);
  return more;
}

// A predicate for BOOST_CHECK_EXCEPTION.
inline auto mentions(std::string_view words) {
  return [words](const std::exception& error) {
    return std::string_view(error.what()).find(words) != std::string_view::npos;
  };
}

// Checks that the expression throws InvalidArgument, with `words` in its message.
#define CHECK_REFUSED(words, ...) \
  BOOST_CHECK_EXCEPTION(static_cast<void>(__VA_ARGS__), ts::InvalidArgument, mentions(words))

// The problem u_t = u_xx on [0, 1], with u = 0 at both ends and u = sin(pi x) at the start.
inline ts::Problem sine_rod(std::size_t cells) {
  return {.grid = ts::Grid::uniform(0, 1, cells),
          .initial = [](double x) { return std::sin(pi * x); },
          .diffusion = 1,
          .left = ts::Dirichlet{0.0},
          .right = ts::Dirichlet{0.0}};
}

// The eigenvalue of the second difference on the grid of sine_rod(cells), for the eigenvector
// sin(mode pi x).
inline double eigenvalue(std::size_t cells, std::size_t mode = 1) {
  const auto n = static_cast<double>(cells);
  return -std::pow(2 * n * std::sin(static_cast<double>(mode) * pi / (2 * n)), 2);
}

inline Vector sine_profile(const ts::Grid& grid, double amplitude) {
  return sample(grid.x(), [=](double x) { return amplitude * std::sin(pi * x); });
}

inline std::vector<ts::Method> every_method() {
  return {ts::Theta::forward_euler(),
          ts::Theta::implicit_weight(0.3),
          ts::Theta::crank_nicolson(),
          ts::Theta::crank_nicolson().with_damping_steps(2),
          ts::Theta::backward_euler(),
          ts::TrBdf2{},
          ts::Esdirk4{}};
}
