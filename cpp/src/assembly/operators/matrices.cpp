#include "assembly/operators/matrices.hpp"

#include "support/memory.hpp"

namespace thetastep::detail {

double row_scale(const AssembledProblem& problem, bool elements, std::size_t i) {
  return problem.weight(i) / (elements ? 1 : problem.volume(i));
}

Tridiagonal<double> combined_matrix(const AssembledProblem& problem, bool elements, double of_mass,
                                    double of_operator) {
  const std::size_t n = problem.size();
  std::vector<double> lower = zeros(n);
  std::vector<double> diag = zeros(n);
  std::vector<double> upper = zeros(n);
  for (std::size_t i = 0; i < n; ++i) {
    poll_at(i);
    const double scale = row_scale(problem, elements, i);
    const Row m = problem.mass_row(i);
    const Row a = problem.row(i);
    lower[i] = scale * (of_mass * m.lower + of_operator * a.lower);
    upper[i] = scale * (of_mass * m.upper + of_operator * a.upper);
    diag[i] = scale * (of_mass * m.sum + of_operator * a.sum) - (lower[i] + upper[i]);
  }
  return {lower, diag, upper, problem.structure().periodic};
}

}  // namespace thetastep::detail
