#include "run/steady/singular_solve.hpp"

#include <cmath>

namespace thetastep::detail {

// The flux through each face is all that is gained behind it, which ties each node to the next.
// They are worked out from where the content gathers, so that no flow is too strong.
bool solve_singular(const AssembledProblem& problem, std::span<const double> forcing,
                    std::span<double> u) {
  const std::size_t n = problem.size();
  // The flux through face i is forward(i) u[i] - backward(i) u[i + 1].
  const auto forward = [&](std::size_t i) {
    return problem.weight(i + 1) * problem.row(i + 1).lower;
  };
  const auto backward = [&](std::size_t i) { return problem.weight(i) * problem.row(i).upper; };
  std::size_t peak = 0;
  double below_peak = 0;
  for (std::size_t i = 0; i + 1 < n; ++i) {
    poll_at(i);
    below_peak += std::clamp(std::log(std::abs(backward(i) / forward(i))), -800.0, 800.0);
    if (below_peak > 0) continue;
    below_peak = 0;
    peak = i + 1;
  }

  std::vector<double> free = zeros(n);
  std::vector<double> driven = zeros(n);
  free[peak] = 1;
  std::vector<double> gained = zeros(n);  // between a node's face towards the peak and its wall
  for (std::size_t i = 0; i < peak; ++i)
    gained[i] = problem.weight(i) * forcing[i] + (i > 0 ? gained[i - 1] : 0);
  for (std::size_t i = n - 1; i > peak; --i)
    gained[i] = problem.weight(i) * forcing[i] + (i + 1 < n ? gained[i + 1] : 0);
  // It may fall below the least double on a barrier, and rise again in the next well.
  double digits = 1;
  double exponent = 0;
  const auto times = [&](double factor) {
    int more = 0;
    digits = std::frexp(digits * factor, &more);
    exponent += more;
    return std::ldexp(digits, static_cast<int>(std::clamp(exponent, -2000.0, 2000.0)));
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
