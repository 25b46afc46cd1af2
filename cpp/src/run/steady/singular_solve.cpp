#include "run/steady/singular_solve.hpp"

#include <cmath>

namespace thetastep::detail {

// In a steady state, the flux through each face equals all that is gained between that face and the
// wall. This gives a recurrence from each node to the next. The solution is a particular one,
// `driven`, plus the multiple of the homogeneous one, `free`, that gives the right content. The
// recurrence starts at the peak of `free`, so that even a very strong flow cannot make it overflow.
bool solve_singular(const AssembledProblem& problem, std::span<const double> forcing,
                    std::span<double> u) {
  const std::size_t n = problem.size();
  // The flux through face i is forward(i) u[i] - backward(i) u[i + 1].
  const auto forward = [&](std::size_t i) {
    return problem.weight(i + 1) * problem.row(i + 1).lower;
  };
  const auto backward = [&](std::size_t i) { return problem.weight(i) * problem.row(i).upper; };
  std::size_t peak = 0;
  double below_peak = 0;  // The logarithm of the ratio of `free` at the peak to `free` here.
  // This exceeds the size of the logarithm of any double, and stands in for that of 0 or infinity.
  constexpr double beyond_any_log = 800;
  for (std::size_t i = 0; i + 1 < n; ++i) {
    poll_at(i);
    below_peak +=
        std::clamp(std::log(std::abs(backward(i) / forward(i))), -beyond_any_log, beyond_any_log);
    if (below_peak > 0) continue;
    below_peak = 0;
    peak = i + 1;
  }

  std::vector<double> free = zeros(n);
  std::vector<double> driven = zeros(n);
  free[peak] = 1;
  // For each node, the total gain from its wall up to its face on the side of the peak.
  std::vector<double> gained = zeros(n);
  for (std::size_t i = 0; i < peak; ++i)
    gained[i] = problem.weight(i) * forcing[i] + (i > 0 ? gained[i - 1] : 0);
  for (std::size_t i = n - 1; i > peak; --i)
    gained[i] = problem.weight(i) * forcing[i] + (i + 1 < n ? gained[i + 1] : 0);
  // `free` may underflow on a barrier and rise again in the next well, so its exponent is carried
  // separately.
  double digits = 1;
  double exponent = 0;
  // This exceeds the exponent of any double, and fits an int.
  constexpr double beyond_any_exponent = 2000;
  const auto times = [&](double factor) {
    int more = 0;
    digits = std::frexp(digits * factor, &more);
    exponent += more;
    return std::ldexp(
        digits, static_cast<int>(std::clamp(exponent, -beyond_any_exponent, beyond_any_exponent)));
  };
  for (std::size_t i = peak; i-- > 0;) {
    poll_at(i);
    free[i] = times(backward(i) / forward(i));
    driven[i] = (gained[i] + backward(i) * driven[i + 1]) / forward(i);
  }
  digits = 1;
  exponent = 0;
  for (std::size_t i = peak + 1; i < n; ++i) {
    poll_at(i);
    free[i] = times(forward(i - 1) / backward(i - 1));
    driven[i] = (gained[i] + forward(i - 1) * driven[i - 1]) / backward(i - 1);
  }

  double missing = 0;
  double room = 0;
  for (std::size_t i = 0; i < n; ++i) {
    poll_at(i);
    missing += problem.weight(i) * (u[i] - driven[i]);
    room += problem.weight(i) * free[i];
  }
  for (std::size_t i = 0; i < n; ++i) u[i] = driven[i] + missing / room * free[i];
  return kernels().all_finite(u.data(), n);
}

}  // namespace thetastep::detail
