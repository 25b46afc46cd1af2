#include "stepping/stages/newton_stage_solver.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <limits>
#include <utility>

#include "problem/tableau.hpp"
#include "support/doubles.hpp"
#include "support/failures.hpp"
#include "support/flush_to_zero.hpp"

namespace thetastep::detail {
namespace {

// Whether Rosenbrock steps are worth a try. They advance u itself, and so would neither balance a
// storage nor see a peak in a capacity.
bool may_be_smooth(std::span<const AssembledProblem> members) {
  const auto is_smooth = [](const Law& law) {
    if (law.which == Coefficient::capacity) return law.form.degree <= 2;
    return law.which != Coefficient::storage && !law.carries() && !law.form.kinks;
  };
  return std::ranges::all_of(members, [&](const DiscreteProblem& problem) {
    return !problem.structure().limited && std::ranges::all_of(problem.laws(), is_smooth);
  });
}

bool advances_amounts(std::span<const AssembledProblem> members, bool any_method) {
  return any_has(members, &SolverNeeds::stored) && !(any_method && may_be_smooth(members));
}

bool calls_laws(const DiscreteProblem& problem) {
  return std::ranges::any_of(problem.laws(), &Law::has_function);
}

}  // namespace

std::size_t NewtonStageSolver::length(const Layout& layout,
                                      std::span<const AssembledProblem> members, bool any_method) {
  return layout.start_of(layout.fields()) * (advances_amounts(members, any_method) ? 2 : 1);
}

NewtonStageSolver::NewtonStageSolver(const Layout& layout, std::span<AssembledProblem> members,
                                     const Needs& needs, ThreadPool& pool)
    : members_(members),
      halves_(layout, layout.start_of(layout.fields()), members, pool),
      amounts_(advances_amounts(members, needs.any_method) ? halves_.length() : 0),
      needs_(needs),
      equation_(layout, members, amounts_ > 0, /*lands=*/needs.tolerance != nullptr),
      first_point_(equation_[0].evaluation_point()),
      matrix_(layout, equation_, members, pool),
      base_(halves_.length()),
      work_(halves_.length()),
      may_be_smooth_(needs.any_method && may_be_smooth(members)),
      is_smooth_(may_be_smooth_ && std::ranges::none_of(members, calls_laws)) {
  checks_.reserve(layout.fields());
  for (std::size_t f = 0; f < layout.fields(); ++f) {
    const bool adapts = needs.tolerance != nullptr;
    checks_.emplace_back(equation_[f], layout,
                         adapts ? std::min(10 * needs.tolerance->rtol, 0.01) : 1e-5,
                         adapts ? 10 * needs.tolerance->of(f).atol.value_or(0) : 0);
  }
  if (needs.tolerance != nullptr && equation_.any(&Residual::has_rough_rates)) {
    for (Buffer<double>* defect : {&defect_, &trial_defect_}) {
      defect->resize(halves_.length());
      std::ranges::fill(defect->span(), 0);
    }
  }
  if (needs.tolerance != nullptr) return;
  // A Stepper must not allocate later.
  newton();
  if (equation_.any(&Residual::has_poles)) equation_.prepare(Residual::poles);
  if (!layout.side_by_side()) matrix_.make_room();
}

Newton& NewtonStageSolver::newton() {
  if (!newton_) {
    newton_ = std::make_unique<Newton>(equation_, matrix_, halves_, needs_.tolerance,
                                       std::span(seen_).first(members_.size()));
  }
  return *newton_;
}

std::int64_t NewtonStageSolver::iterations() const {
  return (newton_ ? newton_->iterations() : 0) + rosenbrock_steps_ * std::int64_t{Rodas5P::stages};
}

// A function that is called must first show itself smooth to Newton's iteration. A law that has had
// many steps taken back is not.
void NewtonStageSolver::judge_smoothness() {
  constexpr std::uint32_t recent = 0xffff;
  if (std::popcount(retries_ & recent) > 7) may_be_smooth_ = false;
  is_smooth_ = may_be_smooth_ && (is_smooth_ || (newton_ && newton_->needs_no_safeguard()));
}

void NewtonStageSolver::take_own(const Schedule& step, const double* in, double* out,
                                 double* error) {
  if (!rosenbrock_) rosenbrock_ = std::make_unique<Rodas5P>(equation_, matrix_, halves_);
  const FlushToZero flush(!equation_.calls_out());
  ++rosenbrock_steps_;
  std::ranges::fill(trial_defect_.span(), 0);
  if (in == start_) retries_ = retries_ << 1U | 1U;
  forget_faults();
  rosenbrock_->take(step, in, out, error);
  check_step(out);
}

void NewtonStageSolver::forget_faults() {
  for (LawCheck& check : checks_) check.forget();
}

// Returns a member whose laws are unsound, if there is one.
std::optional<std::size_t> NewtonStageSolver::find_fault(const double* u) {
  equation_.among(u);
  for (std::size_t f = 0; needs_.checks_laws && f < checks_.size(); ++f) {
    if (const auto member = checks_[f].check(u + halves_.layout().start_of(f))) return f + *member;
  }
  return {};
}

void NewtonStageSolver::check_step(const double* out) {
  if (const auto member = find_fault(out)) throw StepFailure(*member);
  if (!needs_.checks_laws || !equation_.any(&Residual::has_poles)) return;
  equation_.evaluate(Residual::poles, out, work_.data(), start_);
  const auto crossed = std::ranges::find_if(work_.span(), [](double found) { return found != 0; });
  if (crossed != work_.span().end())
    throw StepFailure(
        halves_.layout().owner(static_cast<std::size_t>(crossed - work_.span().begin())));
}

void NewtonStageSolver::forget() {
  from_outside_ = true;
  equation_.forget();
}

void NewtonStageSolver::arrive(double t, double* v) {
  if (from_outside_) equation_.move_to(t);
  auto extremes = halves_.extremes(v);
  PerMember<double> lows{};
  PerMember<double> scales{};
  for (std::size_t m = 0; m < members_.size(); ++m) {
    lows[m] = extremes[m].low;
    for (const End& end : members_[m].ends()) {
      const double value = end.scale * boundary_value(end.side, m);
      if (end.kind == End::Kind::fixed) extremes[m] = extremes[m].with({value, value});
    }
    seen_[m] = seen_[m].with(extremes[m]);
    scales[m] = scale_of(seen_[m].low, seen_[m].high);
  }
  if (start_ == nullptr) equation_.set_references(lows);
  equation_.set_scales(scales);
  retries_ &= ~1U;
  std::swap(defect_, trial_defect_);
  judge_smoothness();
  if (const auto member = start_ != nullptr ? std::nullopt : find_fault(v))
    throw Breakdown(text(members_[*member].label(), obstacle(*member, t, v)), t);
  if (from_outside_ && amounts_ > 0) equation_.evaluate(Residual::amounts, v, v + amounts_);
  if (amounts_ > 0 && needs_.tolerance != nullptr) {
    const auto amounts = halves_.extremes(v + amounts_);
    for (std::size_t m = 0; m < members_.size(); ++m)
      seen_amounts_[m] = seen_amounts_[m].with(amounts[m]);
  }
  start_ = v;
  from_outside_ = false;
}

void NewtonStageSolver::pin(double t, double* v) {
  const Layout& layout = halves_.layout();
  for (std::size_t f = 0; f < layout.fields(); ++f) {
    for (const End& end : members_[f].ends()) {
      if (!end.pinned || end.laws[0]) continue;
      double& own = v[layout.start_of(f) + layout.end_slot(end.side, 0)];
      members_[f].labelled([&] { own = end.value.at(t); });
    }
  }
}

void NewtonStageSolver::solve(const Stage& stage, bool starts_step, bool has_rates, double* out) {
  last_ = stage;
  forget_faults();
  last_result_ = out;
  equation_.move_to(stage.to, /*starts=*/false);
  const double tau = stage.weight * stage.h;
  if (tau != 0 || amounts_ > 0) {
    newton().solve({base_.data(), tau, starts_step, stage.ends_step, has_rates}, out);
  } else {
    std::ranges::copy(base_.span(), out);
    PerMember<ErrorScale::Weights> plain{};
    plain.fill({1, 0});
    const auto [size, member] = halves_.worst(out, out, plain);
    if (!std::isfinite(size)) throw StepFailure(member);
  }
  if (!stage.ends_step) return;
  if (!defect_.empty() && tau > instant) note_defect(tau, out);
  check_step(out);
}

// A node that rests on a jump of its source has any rate between the two sides, and only the stage
// that put it there knows which. The next step must start with that one, or the node is thrown off.
void NewtonStageSolver::note_defect(double tau, const double* out) {
  equation_.evaluate(Residual::rates, out, work_.data());
  halves_.combine(std::array<const double*, 3>{out + amounts_, base_.data(), work_.data()},
                  std::array{1.0, -1.0, -tau}, trial_defect_.data());
  for (double& defect : trial_defect_.span()) defect /= tau;
  halves_.clear_algebraic(trial_defect_.data());
}

void NewtonStageSolver::start_rates(const double* in, double* rates) {
  equation_.evaluate(Residual::rates, in, rates);
  if (defect_.empty()) return;
  halves_.combine(
      std::array<const double*, 2>{rates, (in == start_ ? defect_ : trial_defect_).data()},
      std::array{1.0, 1.0}, rates);
}

void NewtonStageSolver::take_one(const Stage& stage, const double* in, double* out) {
  if (stage.h > instant && in == start_) retries_ = retries_ << 1U | 1U;
  const bool has_start = stage.weight < 1;
  if (has_start) {
    equation_.move_to(stage.from, /*starts=*/true);
    start_rates(in, newton().rates());
  }
  const std::array weights{1.0, (1 - stage.weight) * stage.h};
  halves_.combine(std::array<const double*, 2>{in + amounts_, newton().rates()},
                  std::span(weights).first(has_start ? 2 : 1), base_.data());
  if (in != out) std::copy_n(in, halves_.length(), out);
  solve(stage, /*starts_step=*/true, has_start && equation_.autonomous() && defect_.empty(), out);
}

void NewtonStageSolver::take(const Stage& stage, const double* in, double* out,
                             std::size_t repeats) {
  const FlushToZero flush(!equation_.calls_out());  // once, since a change of mode stalls
  Stage next = stage;
  for (std::size_t k = 0; k < repeats; ++k, ++next.from, ++next.to) take_one(next, in, out);
}

void NewtonStageSolver::take_later(const Stage& stage, std::span<const double* const> earlier,
                                   double* out) {
  const FlushToZero flush(!equation_.calls_out());
  std::array<const double*, most_stages> amounts{};
  for (std::size_t k = 0; k < stage.origin.size(); ++k) amounts[k] = earlier[k] + amounts_;
  halves_.combine(amounts, stage.origin, base_.data(), /*relative=*/true);
  halves_.combine(earlier, stage.guess, out, /*relative=*/true);
  solve(stage, /*starts_step=*/false, /*has_rates=*/false, out);
}

// The last stage again, from a start that holds the error.
void NewtonStageSolver::correct(const double* v, double* error, double share, double* out) {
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

void NewtonStageSolver::to_unknowns(double* error, bool from_amounts) {
  if (amounts_ == 0) return;
  for (std::size_t i = amounts_; i < 2 * amounts_; ++i)  // the estimate's own rounding
    error[i] = std::abs(error[i]) <= 256 * epsilon * std::abs(last_result_[i]) ? 0 : error[i];
  if (from_amounts) {
    std::copy_n(error + amounts_, halves_.length(), error);
    matrix_.solve(error);
  }
  // Where S stops rising, as when a soil saturates, u jumps, and no step is short enough for that.
  // So a node never counts as holding less than a small part of what the rod does.
  const auto amounts = halves_.extremes(last_result_ + amounts_);
  const Layout& layout = halves_.layout();
  for (std::size_t f = 0; f < layout.fields(); ++f) {
    PerLane most{};
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const std::size_t m = f + layout.member(lane);
      most[lane] = 1e3 * equation_.scale(m) / (2 * amounts[m].with(seen_amounts_[m]).half_range());
    }
    for (std::size_t i = layout.start_of(f); i < layout.start_of(f + 1); ++i) {
      const double bound = std::abs(error[amounts_ + i]) * most[i % lanes];
      if (bound < std::abs(error[i])) error[i] = bound;
    }
  }
}

bool NewtonStageSolver::find_missed(const double* from, const double* to, double dt,
                                    double* error) {
  if (!equation_.any(&Residual::can_miss)) return false;
  equation_.evaluate(Residual::missed_rates, to, work_.data(), from);
  if (halves_.layout().kernels().largest(work_.data(), work_.size()) == 0) return false;
  halves_.combine(std::array<const double*, 1>{work_.data()}, std::array{dt}, error);
  matrix_.solve(error);
  return true;
}

void NewtonStageSolver::repeat_change_of_forcing() {
  if (equation_.autonomous()) return;
  equation_.move_to(last_.from, /*starts=*/true);
  equation_.evaluate(Residual::rates, last_result_, work_.data());
  equation_.move_to(last_.to, /*starts=*/false);
  equation_.evaluate(Residual::rates, last_result_, base_.data());
  const double tau = last_.weight * last_.h;
  halves_.combine(std::array<const double*, 2>{base_.data(), work_.data()}, std::array{tau, -tau},
                  base_.data());
  has_forcing_ = true;
}

void NewtonStageSolver::damp(double* v, std::size_t steps) {
  for (std::size_t step = 0; step < steps; ++step) {
    for (std::size_t i = 0; i < amounts_; ++i) v[i] *= newton().capacity()[i];
    matrix_.solve(v);
  }
}

void NewtonStageSolver::amplify(double* v, double less) {
  for (std::size_t i = 0; i < work_.size(); ++i)
    work_[i] = (amounts_ > 0 ? newton().capacity()[i] : 1) * v[i] + (has_forcing_ ? base_[i] : 0);
  has_forcing_ = false;
  matrix_.solve(work_.data());
  const double w = last_.weight;
  halves_.combine(std::array<const double*, 2>{work_.data(), v},
                  std::array{1 / w, 1 - less - 1 / w}, v);
}

double NewtonStageSolver::time_scale(const double* v) {
  equation_.evaluate(Residual::rates, v, work_.data());
  halves_.clear_algebraic(work_.data());
  if (amounts_ > 0) equation_.evaluate(Residual::capacity, v, base_.data());
  const Layout& layout = halves_.layout();
  double fastest = 0;
  for (std::size_t f = 0; f < layout.fields(); ++f) {
    const PerLane& scale = equation_[f].evaluation_point().scale;
    for (std::size_t i = layout.start_of(f); i < layout.start_of(f + 1); ++i) {
      const double held = scale[i % lanes] * (amounts_ > 0 ? base_[i] : 1);
      if (held > 0 && std::abs(work_[i]) > fastest * held) fastest = std::abs(work_[i]) / held;
    }
  }
  return 1 / fastest;
}

std::string NewtonStageSolver::obstacle(std::size_t member, double t, const double* v) {
  const std::size_t lane = equation_.lane_of(member);
  equation_.among(v);
  return checks_[member - lane].explain(lane, t, v + halves_.layout().start_of(member - lane),
                                        newton_ && !is_smooth_ ? newton_->trouble() : std::nullopt);
}

}  // namespace thetastep::detail
