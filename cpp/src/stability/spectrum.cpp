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

// Finds by bisection the least shift >= 0 at which the matrix with rows row_at(shift, i) is
// positive definite, which it is if all its pivots are positive. The result errs upwards, by about
// the share `precision`. `guess` gives the order of magnitude.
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

// The largest eigenvalue of `sign` M^-1 A, or about 0 if none is positive. This requires that some
// diagonal scaling makes M and A symmetric.
double extreme_eigenvalue(const AssembledProblem& problem, double sign) {
  // The report calls this value exact, so it is bisected nearly to rounding.
  constexpr double precision = 1e-13;
  return least_shift(
      problem.size(), largest_entry(problem), precision, [&](double shift, std::size_t i) {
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

// The largest singular value of the linear map `forward`, by Golub-Kahan bidiagonalisation. The
// error falls as one over the square of the number of steps, even if the singular values are
// clustered.
template <class Forward, class Transposed>
double norm_of(std::size_t n, const Forward& forward, const Transposed& transposed) {
  constexpr std::size_t steps = 40;  // These give about three digits, which is enough for a report.
  std::vector<double> current = zeros(n);
  std::vector<double> previous = zeros(n);
  std::vector<double> next = zeros(n);
  // The starting vector is pseudo-random, so that it has a component along every singular vector,
  // and has a fixed seed, so that results repeat. It is off centre, which gives it a component
  // along smooth vectors too.
  constexpr double offset = 0.4;
  std::minstd_rand random;  // NOLINT(bugprone-random-generator-seed)
  for (double& entry : current)
    entry = static_cast<double>(random()) / std::minstd_rand::max() - offset;
  const auto normalise = [](std::vector<double>& v) {
    const double length = std::sqrt(std::inner_product(v.begin(), v.end(), v.begin(), 0.0));
    for (double& entry : v) entry /= length;
    return length;
  };
  normalise(current);
  // The recurrence builds a symmetric tridiagonal matrix with a zero diagonal, whose largest
  // eigenvalue is the estimate.
  std::vector<double> off_diagonal{0};
  // A new vector that is this much shorter than the last is only rounding, so the recurrence ends.
  constexpr double exhausted = 1e-14;
  while (off_diagonal.size() <= 2 * std::min(steps, n)) {
    poll();
    off_diagonal.size() % 2 == 1 ? forward(current, next) : transposed(current, next);
    for (std::size_t i = 0; i < n; ++i) next[i] -= off_diagonal.back() * previous[i];
    const double length = normalise(next);
    if (!(length > exhausted * off_diagonal.back())) break;
    off_diagonal.push_back(length);
    previous.swap(current);
    current.swap(next);
  }
  // The bisection is cheap, so it is taken far below the error of the recurrence.
  constexpr double precision = 1e-12;
  return least_shift(
      off_diagonal.size(), std::ranges::max(off_diagonal), precision,
      [&](double shift, std::size_t i) { return SymmetricRow{shift, off_diagonal[i]}; });
}

}  // namespace

double fastest_damping(const AssembledProblem& problem) {
  const std::size_t n = problem.size();
  // The entry of shift M + A between unknown i and the one before. The rows are weighted, the
  // symmetric part is taken, and the entry is divided by the geometric mean of the two weights.
  const auto coupling = [&](double shift, std::size_t i) {
    const std::size_t before = (i > 0 ? i : n) - 1;
    const double ratio = std::sqrt(problem.weight(i) / problem.weight(before));
    return (ratio * (shift * problem.mass_row(i).lower + problem.row(i).lower) +
            (shift * problem.mass_row(before).upper + problem.row(before).upper) / ratio) /
           2;
  };
  const auto corner = [&](double shift) { return std::abs(coupling(shift, 0)); };
  // A step limit needs only a few digits, and each bisection costs a pass over the rows.
  constexpr double precision = 1e-3;
  return least_shift(n, largest_entry(problem), precision, [&](double shift, std::size_t i) {
    double own = shift * diagonal(problem.mass_row(i)) + diagonal(problem.row(i));
    // A periodic matrix has corner entries. Since 2 |x y| <= x^2 + y^2, subtracting their size from
    // the diagonal instead gives a safe bound.
    if (problem.structure().periodic && (i == 0 || i == n - 1)) own -= corner(shift);
    return SymmetricRow{own, i > 0 ? coupling(shift, i) : 0};
  });
}

Discs gershgorin(const AssembledProblem& problem) {
  const std::size_t n = problem.size();
  Discs discs{zeros(n), zeros(n)};
  for (std::size_t i = 0; i < n; ++i) {
    poll_at(i);
    if (problem.algebraic(i)) continue;  // A node without capacity adds no eigenvalue.
    const Row row = problem.row(i);
    double centre = diagonal(row);
    double radius = (i > 0 || problem.structure().periodic ? std::abs(row.lower) : 0) +
                    (i + 1 < n || problem.structure().periodic ? std::abs(row.upper) : 0);
    if (problem.structure().consistent_mass) {
      // M^-1 A is dense, but M^-1 only stretches by a factor from 1 to 3. The disc is enlarged to
      // contain the lumped disc stretched by any such factor.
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
  // The matrix is scaled to entries near 1, so that the squares in norm_of() stay in range.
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
    // A product that is 0 or NaN means that the squares have overflowed or underflowed all the
    // same.
    return stretch * shrink > 0 ? stretch * shrink : infinity;
  } catch (const SingularError&) {
    return infinity;
  }
}

}  // namespace thetastep::detail
