#include "stepping/schemes/runge_kutta.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <span>

#include "stepping/nonlinear/error_estimates.hpp"

namespace thetastep::detail {
namespace {

// Returns weights of the stages before stage i that reproduce as many terms of its Taylor series as
// they can: those in 1, c and c^2, the method's own third-order term, and that of a stiff problem.
// Five stages suffice for that, so only the first five are used.
StageWeights guess_weights(const Tableau& tableau, std::size_t i) {
  constexpr std::size_t most_terms = 5;
  const std::size_t used = std::min(i, most_terms);
  std::array<std::array<double, most_terms + 1>, most_terms> terms{};
  for (std::size_t column = 0; column <= used; ++column) {  // The last is the right-hand side.
    const std::size_t j = column < used ? column : i;
    const double c = tableau.c[j];
    for (std::size_t k = 0; k <= j; ++k)
      terms[3][column] += tableau.a[j][k] * tableau.c[k] * tableau.c[k];
    terms[0][column] = 1;
    terms[1][column] = c;
    terms[2][column] = c * c;
    terms[4][column] = c * c * c;
  }
  StageWeights weights{1};
  for (std::size_t p = 0; p < used; ++p) {  // Gauss-Jordan elimination.
    // Stages that are not independent, as two at one time may be, leave the state as the guess.
    constexpr double least_pivot = 1e-9;
    if (std::abs(terms[p][p]) < least_pivot) return weights;
    for (std::size_t row = 0; row < used; ++row) {
      const double factor = row == p ? 0 : terms[row][p] / terms[p][p];
      for (std::size_t j = 0; j <= used; ++j) terms[row][j] -= factor * terms[p][j];
    }
  }
  for (std::size_t j = 1; j < used; ++j) weights[j] = terms[j][used] / terms[j][j];
  return weights;
}

}  // namespace

RungeKutta::RungeKutta(ImplicitSystem& system, const Tableau& tableau)
    : system_(system), tableau_(tableau) {
  for (std::size_t i = 0; i + 2 < tableau.stages; ++i) inner_[i].resize(system.vectors().length());
  // Stage j is its start plus gamma times its slope, which gives each slope as a sum of stages.
  // slopes[1] stands for the first two slopes together.
  std::array<StageWeights, most_stages> slopes{};
  for (std::size_t i = 1; i < tableau.stages; ++i) {
    starts_[i][0] = 1;
    for (std::size_t k = 0; k <= i; ++k) {
      for (std::size_t j = 1; j < i; ++j) starts_[i][k] += tableau.a[i][j] * slopes[j][k];
      slopes[i][k] = ((k == i ? 1 : 0) - starts_[i][k]) / tableau.gamma();
      error_weights_[k] += tableau.error[i] * slopes[i][k];
    }
    starts_[i][0] = 1;
    guesses_[i] = guess_weights(tableau, i);
  }
  error_weights_[0] = 0;
}

void RungeKutta::sample_inputs(const Schedule& steps) {
  const std::size_t solves = tableau_.stages - 1;
  const auto times = system_.inputs().times(steps.size() * solves + 1);
  times[0] = steps.time(0);
  for (std::size_t k = 0; k < steps.size(); ++k) {
    for (std::size_t i = 1; i <= solves; ++i)
      times[k * solves + i] = std::lerp(steps.time(k), steps.time(k + 1), tableau_.c[i]);
  }
  system_.inputs().sample(std::span(tableau_.a[solves]).first(solves + 1));
}

void RungeKutta::step(const Schedule& steps, const double* in, double* out, double* error) {
  sample_inputs(steps);
  StageSolver& solver = system_.solver();
  const std::size_t solves = tableau_.stages - 1;
  const double h = tableau_.gamma() * steps.dt;
  std::array<const double*, most_stages> done{};
  for (std::size_t k = 0; k < steps.size(); ++k) {
    done[0] = k == 0 ? in : out;
    for (std::size_t i = 1; i <= solves; ++i) {
      Stage stage{.weight = 0.5,
                  .h = 2 * h,
                  .from = k * solves,
                  .to = k * solves + i,
                  .ends_step = i == solves};
      if (i > 1) {
        stage.weight = 1;
        stage.h = h;
        stage.origin = std::span(starts_[i]).first(i);
        stage.guess = std::span(guesses_[i]).first(i);
      }
      double* const result = i == solves ? out : inner_[i - 1].data();
      solver.solve(stage, done, result, 1);
      done[i] = result;
    }
  }
  if (error == nullptr) return;
  system_.vectors().combine(done, std::span(error_weights_).first(tableau_.stages), error,
                            /*relative=*/true);
  if (NonlinearSystem* nonlinear = system_.nonlinear())
    express_in_unknowns(*nonlinear, out, error, /*from_amounts=*/true);
}

}  // namespace thetastep::detail
