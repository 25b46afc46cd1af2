#include "monitors/inspection.hpp"

#include "problem/tableau.hpp"

namespace thetastep::detail {

Inspection::Inspection(AssembledProblem& problem, const Method& method,
                       std::span<const double> state, double start, std::optional<double> dt,
                       Warnings& warnings)
    : problem_(&problem),
      method_(&method),
      state_(state),
      start_(start),
      growth_(problem),
      ringing_(prepared(dt.has_value()), method, state),
      leaks_(problem) {
  leaks_.look(start, state, warnings);
  if (!growth_.possible()) return;
  first_size_ = size();
  if (dt) growth_.look(problem, *dt);
}

// A nonlinear rod has rows only while it follows its state.
const AssembledProblem& Inspection::prepared(bool has_step) {
  if (!problem_->solver_needs().newton) return *problem_;
  has_rows_ = RingingWatch::needs_rows(*problem_, *method_) || (has_step && growth_.possible());
  if (has_rows_) {
    problem_->follow(state_);
    problem_->update_matrix(start_);
  }
  return *problem_;
}

double Inspection::size() const { return kernels().largest(state_.data(), state_.size()); }

void Inspection::look(double t, double dt, double ringing_size, Warnings& warnings) {
  leaks_.look(t, state_, warnings);
  if (!has_rows_) return;
  problem_->update_operator(
      problem_->solver_needs().newton ? t : problem_->operator_time);  // as the stepper's
  if (dt > 0 && growth_.possible()) {
    growth_.look(*problem_, dt);
    growth_.judge(*problem_, *method_, dt, (t - start_) / dt, size() / first_size_, warnings);
  }
  std::optional<Ringing> found = ringing_.in_space(implicit_weight(*method_) * dt, state_);
  if (!found && ringing_.step_can_ring(dt)) found = ringing_.in_time(ringing_size, dt, state_);
  if (found && (!worst_ || found->visible_up_to > worst_->visible_up_to)) worst_ = std::move(found);
  // A wiggle on a state that is still nearly flat is nothing beside what comes later.
  if (worst_ && worst_->visible_up_to <= ringing_.spread(state_)) worst_.reset();
}

void Inspection::finish(Warnings& warnings) {
  if (worst_) warnings.add(worst_->cause, std::move(worst_->message));
}

}  // namespace thetastep::detail
