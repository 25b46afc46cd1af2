// A method in time. It takes steps on packed vectors that its caller owns, and knows nothing of
// tolerances.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>

#include <thetastep/method.hpp>

#include "stepping/inputs/schedule.hpp"
#include "stepping/stages/implicit_system.hpp"

namespace thetastep::detail {

// The interface through which the integrators use every method.
class Scheme {
 public:
  Scheme() = default;
  Scheme(const Scheme&) = delete;
  Scheme& operator=(const Scheme&) = delete;
  virtual ~Scheme() = default;

  // Takes `in` to `out`. Without `error` these may be the same vector. With `error` there must be a
  // single step, the scheme must have an estimate of its local error, and `error` gets that.
  // Throws StepFailure.
  virtual void step(const Schedule& steps, const double* in, double* out, double* error) = 0;

  // The power of dt to which the estimated error of the next step is proportional. For a scheme
  // without an estimate, it is the power in the true local error.
  [[nodiscard]] virtual int error_order() const = 0;
  // Whether that estimate is usually far above the true error of the result.
  [[nodiscard]] virtual bool overstates_error() const { return true; }

  // Says how many steps of the run came before the next. Returns how many more are start-up steps
  // of another kind, which must not be given to step() together with later ones.
  virtual std::int64_t set_steps_taken(std::int64_t /*steps*/) { return 0; }

  // One of these follows each adaptive trial. The first makes the result of the trial the state.
  virtual void accept(Buffer<double>& trial, Buffer<double>& u) { std::swap(trial, u); }
  virtual void reject() {}
};

// The least implicit weight of any stage. `method` must not be Auto, here and in the next two.
double least_weight(const Method& method);
// Whether a step hands on the error of the algebraic unknowns, instead of removing it.
bool keeps_algebraic_error(const Method& method);
std::unique_ptr<Scheme> make_fixed_scheme(ImplicitSystem& system, const Method& method);

// How the steps of a method get an estimate of their error.
struct ErrorEstimation {
  ErrorEstimation(std::span<const AssembledProblem> members, const Method& given);

  // The number of different step matrices in one trial.
  [[nodiscard]] std::size_t matrices() const {
    return (embedded ? 1U : 2U) + (checks_by_trapezoid ? 1U : 0U);
  }

  Method method;             // It is never Auto.
  bool embedded;             // Without an embedded estimate, the steps are doubled.
  bool checks_by_trapezoid;  // See StepDoubling.
  bool is_automatic;
  bool may_use_rodas5p;
};

std::unique_ptr<Scheme> make_adaptive_scheme(ImplicitSystem& system,
                                             const ErrorEstimation& estimation);

}  // namespace thetastep::detail
