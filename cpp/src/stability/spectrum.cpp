#include "stability/spectrum.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <random>
#include <utility>

#include "stability/limits.hpp"
#include "support/doubles.hpp"
#include "support/memory.hpp"

namespace thetastep::detail {
namespace {

double diagonal(const Row& row) { return row.sum - row.lower - row.upper; }

// Row i of a symmetric tridiagonal matrix: its diagonal entry, and the size of the one to its left.
struct SymmetricRow {
  double diagonal;
  double left;
};

// The least shift, from 0 up, at which the matrix with rows row(shift, i) is positive definite,
// that is, has only positive pivots. The result errs upwards. `guess` gives the scale.
template <class RowAt>
double least_shift(std::size_t n, double guess, double precision, const RowAt& row_at) {
  const auto definite = [&](double shift) {
    double pivot = 1;
    for (std::size_t i = 0; i < n && pivot > 0; ++i) {
      poll_at(i);
      const SymmetricRow row = row_at(shift, i);
      pivot = row.diagonal - (i == 0 ? 0 : row.left * (row.left / pivot));
    }
    return pivot > 0;
  };
  if (!(guess > 0) || definite(precision * guess)) return precision * guess;
  double low = 0;
  double high = guess;
  while (high < infinity && !definite(high)) low = std::exchange(high, 2 * high);
  while (high - low > std::max(precision * high, std::numeric_limits<double>::min())) {
    const double middle = std::midpoint(low, high);
    (definite(middle) ? high : low) = middle;
  }
  return high;
}

double largest_entry(const AssembledProblem& problem) {
  return problem.largest(
      [](const Row& row) { return std::abs(row.lower) + std::abs(row.sum) + std::abs(row.upper); });
}

// The largest eigenvalue of sign M^-1 A, where a diagonal scaling makes M and A symmetric.
double extreme_eigenvalue(const AssembledProblem& problem, double sign) {
  return least_shift(
      problem.size(), largest_entry(problem), 1e-13, [&](double shift, std::size_t i) {
        const Row m = problem.mass_row(i);
        const Row a = problem.row(i);
        const double own = shift * diagonal(m) - sign * diagonal(a);
        if (i == 0) return SymmetricRow{own, 0};
        const double above =
            shift * problem.mass_row(i - 1).upper - sign * problem.row(i - 1).upper;
        return SymmetricRow{own, std::sqrt(std::abs(shift * m.lower - sign * a.lower)) *
                                     std::sqrt(std::abs(above))};
      });
}

// The largest singular value of the map `forward`, by the Golub-Kahan recurrence. Its error falls
// as one over the square of the steps even when the values are clustered.
template <class Forward, class Transposed>
double norm_of(std::size_t n, const Forward& forward, const Transposed& transposed) {
  constexpr std::size_t steps = 40;
  std::vector<double> current = zeros(n);
  std::vector<double> previous = zeros(n);
  std::vector<double> next = zeros(n);
  // The same start every time, with a part in every direction.
  std::minstd_rand random;  // NOLINT(bugprone-random-generator-seed)
  for (double& entry : current)
    entry = static_cast<double>(random()) / std::minstd_rand::max() - 0.4;
  const auto normalise = [](std::vector<double>& v) {
    const double length = std::sqrt(std::inner_product(v.begin(), v.end(), v.begin(), 0.0));
    for (double& entry : v) entry /= length;
    return length;
  };
  normalise(current);
  std::vector<double> dependencies{0};
  while (dependencies.size() <= 2 * std::min(steps, n)) {
    poll();
    dependencies.size() % 2 == 1 ? forward(current, next) : transposed(current, next);
    for (std::size_t i = 0; i < n; ++i) next[i] -= dependencies.back() * previous[i];
    const double length = normalise(next);
    if (!(length > 1e-14 * dependencies.back())) break;
    dependencies.push_back(length);
    previous.swap(current);
    current.swap(next);
  }
  return least_shift(
      dependencies.size(), std::ranges::max(dependencies), 1e-12,
      [&](double shift, std::size_t i) { return SymmetricRow{shift, dependencies[i]}; });
}

}  // namespace

double fastest_damping(const AssembledProblem& problem) {
  const std::size_t n = problem.size();
  // The symmetric part of the entry between unknown i and the one before, over the root of their
  // weights.
  const auto dependency = [&](double shift, std::size_t i) {
    const std::size_t before = (i > 0 ? i : n) - 1;
    const double ratio = std::sqrt(problem.weight(i) / problem.weight(before));
    return (ratio * (shift * problem.mass_row(i).lower + problem.row(i).lower) +
            (shift * problem.mass_row(before).upper + problem.row(before).upper) / ratio) /
           2;
  };
  const auto corner = [&](double shift) { return std::abs(dependency(shift, 0)); };
  return least_shift(n, largest_entry(problem), 1e-3, [&](double shift, std::size_t i) {
    double own = shift * diagonal(problem.mass_row(i)) + diagonal(problem.row(i));
    // Since 2 |x y| <= x^2 + y^2, a corner can be moved onto the diagonal.
    if (problem.structure().periodic && (i == 0 || i == n - 1)) own -= corner(shift);
    return SymmetricRow{own, i > 0 ? dependency(shift, i) : 0};
  });
}

Discs gershgorin(const AssembledProblem& problem) {
  const std::size_t n = problem.size();
  Discs discs{zeros(n), zeros(n)};
  for (std::size_t i = 0; i < n; ++i) {
    poll_at(i);
    if (problem.algebraic(i)) continue;  // it adds no mode
    const Row row = problem.row(i);
    double centre = diagonal(row);
    double radius = (i > 0 || problem.structure().periodic ? std::abs(row.lower) : 0) +
                    (i + 1 < n || problem.structure().periodic ? std::abs(row.upper) : 0);
    if (problem.structure().consistent_mass) {
      // M^-1 A is dense, but M^-1 stretches by a factor from 1 to 3. This disc holds every such
      // multiple of the lumped one.
      const double left = consistent_stretch * std::min(centre - radius, 0.0);
      const double right = consistent_stretch * std::max(centre + radius, 0.0);
      centre = (right + left) / 2;
      radius = (right - left) / 2;
    }
    discs.centres[i] = centre;
    discs.radii[i] = radius;
  }
  return discs;
}

double spectral_radius(const AssembledProblem& problem, const Discs& discs) {
  const bool real = !(problem.structure().has_flow || problem.solver_needs().newton) ||
                    !(problem.structure().consistent_mass || problem.has_negative_coupling());
  if (real && !problem.structure().periodic && !problem.solver_needs().algebraic) {
    return std::max(extreme_eigenvalue(problem, -1), extreme_eigenvalue(problem, 1));
  }
  double reach = 0;
  for (std::size_t i = 0; i < problem.size(); ++i) {
    reach = std::max(reach, std::abs(discs.centres[i]) + discs.radii[i]);
  }
  return reach;
}

double condition_number(const Tridiagonal<double>& matrix) {
  const std::size_t n = matrix.size();
  // Scaled to entries near 1, so that the squares in norm_of() stay in range.
  double scale = std::numeric_limits<double>::min();
  for (std::size_t i = 0; i < n; ++i) {
    scale = std::max(scale, std::abs(matrix.diag()[i]) + std::abs(matrix.lower()[i]));
  }
  std::vector<double> lower = zeros(n);
  std::vector<double> diag = zeros(n);
  std::vector<double> upper = zeros(n);
  for (std::size_t i = 0; i < n; ++i) {
    poll_at(i);
    lower[i] = matrix.lower()[i] / scale;
    diag[i] = matrix.diag()[i] / scale;
    upper[i] = matrix.upper()[i] / scale;
  }
  const Tridiagonal<double> a(lower, diag, upper, matrix.periodic());
  std::rotate(upper.begin(), upper.end() - 1, upper.end());
  std::rotate(lower.begin(), lower.begin() + 1, lower.end());
  const Tridiagonal<double> transposed(upper, diag, lower, matrix.periodic());
  try {
    const double stretch = norm_of(
        n, [&](auto& x, auto& y) { a.multiply(x, y); },
        [&](auto& x, auto& y) { transposed.multiply(x, y); });
    const double shrink = norm_of(
        n, [&](auto& x, auto& y) { a.solve(x, y); },
        [&](auto& x, auto& y) { transposed.solve(x, y); });
    return stretch * shrink > 0 ? stretch * shrink : infinity;  // else the squares left the range
  } catch (const SingularError&) {
    return infinity;
  }
}

}  // namespace thetastep::detail
