#include "stepping/newton_stages.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

#include "problem/tableau.hpp"
#include "stepping/integrator.hpp"
#include "support/flush_to_zero.hpp"

namespace thetastep::detail {

NewtonStages::NewtonStages(const Layout& layout, std::span<Assembly> members, const Needs& needs,
                           ThreadPool& pool)
    : members_(members),
      halves_(layout, layout.whole_rows(), members, pool),
      amounts_(members[0].traits().stored ? layout.whole_rows() : 0),
      checks_laws_(needs.checks_laws),
      equation_(layout, members),
      moment_(equation_.moment()),
      newton_(equation_, halves_, members, needs.tolerance, pool),
      check_(equation_, layout,
             needs.tolerance != nullptr ? std::min(10 * needs.tolerance->rtol, 0.01) : 1e-5,
             needs.tolerance != nullptr ? 10 * needs.tolerance->atol.value_or(0) : 0),
      base_(halves_.length()),
      work_(halves_.length()) {}

void NewtonStages::forget() {
  from_outside_ = true;
  equation_.balance().forget();
}

void NewtonStages::arrive(double t, double* v) {
  const Layout& layout = halves_.layout();
  if (from_outside_) {
    equation_.move_to(t);
    std::fill(v + layout.size(), v + halves_.length(), v[layout.size() - 1]);
  }
  auto extremes = halves_.extremes(v);
  for (std::size_t lane = 0; !started_ && lane < lanes; ++lane)
    moment_.reference[lane] = extremes[layout.member(lane)].low;
  for (std::size_t m = 0; m < members_.size(); ++m) {
    for (const End& end : members_[m].ends()) {
      const double value = boundary_value(end.side, m);
      if (end.kind == End::Kind::fixed) extremes[m] = extremes[m].with({value, value});
    }
  }
  newton_.arrive(extremes);
  if (const auto member = started_ || !checks_laws_ ? std::nullopt : check_.check(v))
    throw Breakdown(text(members_[*member].label(), obstacle(*member, t, v)), t);
  if (from_outside_ && amounts_ > 0) equation_.evaluate(Balance::amounts, v, v + amounts_);
  started_ = true;
  from_outside_ = false;
}

void NewtonStages::solve(const Stage& stage, bool starts_step, bool has_rates, double* out) {
  last_ = stage;
  check_.forget();
  last_result_ = out;
  equation_.move_to(stage.to, /*starts=*/false);
  const double tau = stage.weight * stage.h;
  if (tau != 0 || amounts_ > 0) {
    const bool exact = stage.ends_step && members_[0].law(Coefficient::storage) != nullptr;
    newton_.solve({base_.data(), tau, starts_step, has_rates, exact}, out);
  } else {
    std::ranges::copy(base_.span(), out);
    std::array<ErrorScale::Weights, lanes> plain{};
    plain.fill({1, 0});
    const auto [size, member] = halves_.worst(out, out, plain);
    if (!std::isfinite(size)) throw StepFailure(member);
  }
  if (!stage.ends_step || !checks_laws_) return;
  if (const auto member = check_.check(out)) throw StepFailure(*member);
}

void NewtonStages::take_one(const Stage& stage, const double* in, double* out) {
  const bool has_start = stage.weight < 1;
  if (has_start) {
    equation_.move_to(stage.from, /*starts=*/true);
    equation_.evaluate(Balance::rates, in, newton_.rates());
  }
  const std::array weights{1.0, (1 - stage.weight) * stage.h};
  halves_.combine(std::array<const double*, 2>{in + amounts_, newton_.rates()},
                  std::span(weights).first(has_start ? 2 : 1), base_.data());
  if (in != out) std::copy_n(in, halves_.length(), out);
  solve(stage, /*starts_step=*/true, has_start && equation_.autonomous(), out);
}

void NewtonStages::take(const Stage& stage, const double* in, double* out, std::size_t repeats) {
  const FlushToZero flush(!equation_.balance().calls_out());  // once, since a change of mode stalls
  Stage next = stage;
  for (std::size_t k = 0; k < repeats; ++k, ++next.from, ++next.to) take_one(next, in, out);
}

void NewtonStages::take_later(const Stage& stage, std::span<const double* const> earlier,
                              double* out) {
  const FlushToZero flush(!equation_.balance().calls_out());
  std::array<const double*, most_stages> amounts{};
  for (std::size_t k = 0; k < stage.origin.size(); ++k) amounts[k] = earlier[k] + amounts_;
  halves_.combine(amounts, stage.origin, base_.data(), /*relative=*/true);
  halves_.combine(earlier, stage.guess, out, /*relative=*/true);
  solve(stage, /*starts_step=*/false, /*has_rates=*/false, out);
}

// The last stage again, from a start that holds the error.
void NewtonStages::correct(const double* v, double* error, double share, double* out) {
  const std::size_t length = halves_.length() + amounts_;
  halves_.combine(std::array<const double*, 2>{base_.data(), error + amounts_},
                  std::array{1.0, share}, base_.data());
  std::copy_n(v, length, out);
  try {
    solve(last_, /*starts_step=*/false, /*has_rates=*/false, out);
  } catch (const StepFailure&) {
    std::copy_n(v, length, out);  // which meets the tolerance as it is
  }
}

void NewtonStages::to_unknowns(double* error) {
  if (amounts_ == 0) return;
  std::copy_n(error + amounts_, halves_.length(), error);
  newton_.solve_linear(error);
}

bool NewtonStages::find_missed(const double* from, const double* to, double dt, double* error) {
  if (!equation_.balance().can_miss()) return false;
  equation_.evaluate(Balance::missed_rates, to, work_.data(), from);
  if (halves_.layout().kernels().largest(work_.data(), work_.size()) == 0) return false;
  halves_.combine(std::array<const double*, 1>{work_.data()}, std::array{dt}, error);
  newton_.solve_linear(error);
  return true;
}

void NewtonStages::repeat_change_of_forcing() {
  if (equation_.autonomous()) return;
  equation_.move_to(last_.from, /*starts=*/true);
  equation_.evaluate(Balance::rates, last_result_, work_.data());
  equation_.move_to(last_.to, /*starts=*/false);
  equation_.evaluate(Balance::rates, last_result_, base_.data());
  const double tau = last_.weight * last_.h;
  halves_.combine(std::array<const double*, 2>{base_.data(), work_.data()}, std::array{tau, -tau},
                  base_.data());
  has_forcing_ = true;
}

void NewtonStages::amplify(double* v, double less) {
  for (std::size_t i = 0; i < work_.size(); ++i)
    work_[i] = (amounts_ > 0 ? newton_.capacity()[i] : 1) * v[i] + (has_forcing_ ? base_[i] : 0);
  has_forcing_ = false;
  newton_.solve_linear(work_.data());
  const double w = last_.weight;
  halves_.combine(std::array<const double*, 2>{work_.data(), v},
                  std::array{1 / w, 1 - less - 1 / w}, v);
}

double NewtonStages::time_scale(const double* v) {
  equation_.evaluate(Balance::rates, v, work_.data());
  if (amounts_ > 0) equation_.evaluate(Balance::capacity, v, base_.data());
  double fastest = 0;
  for (std::size_t i = 0; i < halves_.layout().size(); ++i) {
    const double held = moment_.scale[i % lanes] * (amounts_ > 0 ? base_[i] : 1);
    if (held > 0 && std::abs(work_[i]) > fastest * held) fastest = std::abs(work_[i]) / held;
  }
  return 1 / fastest;
}

std::string NewtonStages::obstacle(std::size_t member, double t, const double* v) {
  return check_.explain(member, t, v, newton_.trouble());
}

}  // namespace thetastep::detail
