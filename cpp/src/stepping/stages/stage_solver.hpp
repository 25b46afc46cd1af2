// Theta steps on packed vectors, from which every method that solves is composed:
//
//     S(u1) - w h R(t1, u1) = S(u0) + (1 - w) h R(t0, u0).
//
// LinearStages take one with a single solve, and NewtonStageSolver by iteration.
#pragma once

#include <cstddef>
#include <cstdint>
#include <exception>
#include <span>
#include <string>

#include "stepping/inputs/schedule.hpp"
#include "stepping/inputs/step_times.hpp"
#include "stepping/vectors/error_scale.hpp"
#include "support/failures.hpp"

namespace thetastep::detail {

struct Stage {
  double weight;
  double h;
  // The sampled times at which it starts and ends. Each repeat moves both on by one.
  std::size_t from;
  std::size_t to;
  bool ends_step = true;
  // For a later stage of a Runge-Kutta method. S(u0) is a sum over the earlier stages with these
  // weights, which belong to the sampled times from `from` on, and so are its boundary values.
  std::span<const double> origin{};
  std::span<const double> guess{};  // the weights of a sum that lies near u1
};

class StageSolver {
 public:
  struct Needs {
    double least_weight;   // of any stage
    std::size_t matrices;  // as many step lengths can alternate without being factored again
    // Null for fixed steps. A jump at the end of a stage enters through a consistent mass matrix;
    // a fixed step takes it in, to first order, and an adaptive one uses pass_jumps().
    const Tolerance* tolerance;
    bool checks_laws;
    bool any_method;  // whether the caller has left the choice to the library
  };

  StageSolver() = default;
  StageSolver(const StageSolver&) = delete;
  StageSolver& operator=(const StageSolver&) = delete;
  virtual ~StageSolver() = default;

  // The times must outlive the stages that use them.
  virtual void sample(const StepTimes& steps) = 0;
  // Says that the next state comes from outside. The problem's functions are called again, even at
  // the same times.
  virtual void forget() = 0;
  // Says that the run has come to this state. Throws Breakdown.
  virtual void arrive(double /*t*/, double* /*v*/) {}

  // Gives the nodes that are pinned to a value over time that value.
  virtual void pin(double /*t*/, double* /*v*/) {}

  // `out` may be `in`, and must be if `repeats` is above 1. Both throw StepFailure.
  virtual void take(const Stage& stage, const double* in, double* out, std::size_t repeats) = 0;
  virtual void take_later(const Stage& stage, std::span<const double* const> earlier,
                          double* out) = 0;

  // Of coupled fields, as in NewtonMatrix.
  virtual bool measure_noise(const double* /*v*/) { return false; }
  [[nodiscard]] virtual double noise(std::size_t /*member*/, const Extremes& /*seen*/) const {
    return 0;
  }

  // Whether a step is cheaper for being as long as the last.
  [[nodiscard]] virtual bool reuses_factors() const { return true; }

  // It may have a better way than theta steps to take a whole step and estimate its error. Returns
  // the power of dt in that estimate, or 0.
  [[nodiscard]] virtual int own_power() const { return 0; }
  virtual void take_own(const Schedule& /*step*/, const double* /*in*/, double* /*out*/,
                        double* /*error*/) {}

  // At the end of the last stage, as the state has it.
  [[nodiscard]] virtual double boundary_value(std::size_t side, std::size_t member) const = 0;
  // Takes `v` across the jumps at the end of the last stage, which leave M u as it was.
  virtual void pass_jumps(double* /*v*/) {}
  // out = v + share error, for the result `v` of the last stage, with the stiff modes of the error
  // damped and the content kept. It may change `error`.
  virtual void correct(const double* v, double* error, double share, double* out) = 0;
  // Makes the error of the last step one in u. With `from_amounts`, only that in S is known.
  virtual void to_unknowns(double* /*error*/, bool /*from_amounts*/) {}
  // If it returns true, `error` has what a step has missed of a source's narrow band.
  virtual bool find_missed(const double* /*from*/, const double* /*to*/, double /*dt*/,
                           double* /*error*/) {
    return false;
  }

  // Takes a disturbance through backward Euler steps with the matrix of the last stage.
  virtual void damp(double* v, std::size_t steps) = 0;
  // v = (G - less) v, where G is the matrix by which the last stage multiplied a disturbance.
  virtual void amplify(double* v, double less) = 0;
  // Has the next amplify() add the effect of the change in R with time during the last stage.
  virtual void repeat_change_of_forcing() = 0;

  // The time in which the state can change altogether.
  virtual double time_scale(const double* v) = 0;
  // Why steps from this state fail, if it knows.
  virtual std::string obstacle(std::size_t /*member*/, double /*t*/, const double* /*v*/) {
    return {};
  }
  [[nodiscard]] virtual std::int64_t factorizations() const = 0;
  [[nodiscard]] virtual std::int64_t iterations() const { return 0; }
};

}  // namespace thetastep::detail
