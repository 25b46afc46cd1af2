// Measures the estimated error of a trial step against the tolerance.
//
// There is one rule. The norm is the largest ratio, over all nodes, of the error to
//
//     max(the tolerance asked for, the rounding floor, the start-up floor) + the front floor.
//
// The tolerance asked for is rtol times the range of u so far, or else atol + rtol |u|. The
// rounding floor is what no shorter step could reduce: the rounding of the estimate itself, that of
// the fields which drive this one, and the move of u in the rounding of the time. The start-up
// floor applies only without atol; see startup_floor.hpp. The front floor is 0 but near a sharp
// front, and for a tolerance that is no tighter than the default; see front_floor.hpp.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <vector>

#include "stepping/control/front_floor.hpp"
#include "stepping/control/startup_floor.hpp"
#include "stepping/inputs/schedule.hpp"
#include "stepping/stages/implicit_system.hpp"
#include "stepping/vectors/tolerance.hpp"

namespace thetastep::detail {

// How a trial step has turned out.
struct Trial {
  double error;            // The norm, which is infinite if the step could not be taken.
  StepFailure culprit{0};  // The member with that error.
  bool overflowed = false;
  bool at_limit = false;  // It overflowed from a state that is itself near the largest double.
};

// Applies that rule, and keeps for each member the history on which the floors depend.
class ErrorNorm {
 public:
  // `start` has the extremes of each member's first state. The tolerance must outlive the norm.
  ErrorNorm(ImplicitSystem& system, const Tolerance& tolerance, const PerMember<Extremes>& start);

  // Measures the error of the steps that have led from one vector to another. `output` is the time
  // of the next output.
  Trial measure(const Schedule& steps, const double* from, const double* to, const double* error,
                double output);
  // One of these follows each trial, whether or not it could be measured.
  void accept();
  void reject();
  // Says that the next step starts at a breakpoint or an output.
  void restart() { at_stop_ = true; }

  // The weights that the last trial was measured with.
  [[nodiscard]] const PerMember<ErrorWeights>& weights() const { return weights_; }
  // The values of a member so far, and the same with those of the last trial.
  [[nodiscard]] Seen seen(std::size_t member) const;
  [[nodiscard]] const Extremes& range_with_trial(std::size_t member) const {
    return members_[member].trial.after;
  }

 private:
  struct Member {
    StartupFloor startup;
    Extremes range;  // Of all accepted states.
    double size;     // The largest |u| of the present state.
    StartupFloor::Step trial{};
    double trial_size = 0;
    double time_floor = 0;  // The largest move of u in the rounding of the time, if that counts.
  };

  void find_extremes(const Schedule& steps, const double* to);
  const double* find_time_floors(const Schedule& steps, const double* from, const double* to);
  bool finds_front(const Schedule& steps, const double* to, double output, const Trial& trial);
  Trial largest_ratio(const double* error, const double* sizes, double horizon);
  [[nodiscard]] double noise(std::size_t member, const Extremes& range) const;
  void learn_from_trial();

  ImplicitSystem& system_;
  const Tolerance& tolerance_;
  bool drifts_;
  std::vector<Member> members_;
  PerMember<ErrorWeights> weights_{};
  std::optional<double> measured_;  // The norm of the last trial, if that was finite.
  bool resolves_time_ = false;  // Whether the last trial was far longer than the time's rounding.
  bool at_stop_ = true;         // Whether no step that long has been accepted since the last stop.
  Buffer<double> sizes_;
  bool allows_fronts_;
  std::unique_ptr<FrontFloor> front_floor_;  // It is made when a trial first fails.
};

}  // namespace thetastep::detail
