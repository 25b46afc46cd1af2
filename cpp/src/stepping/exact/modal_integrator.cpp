#include "stepping/exact/modal_integrator.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/extremes.hpp"
#include "support/flush_to_zero.hpp"
#include "support/rounding.hpp"

namespace thetastep::detail {
namespace {

// The rows of A, with the boundary couplings as the outer entries of the two end rows.
std::vector<Row> rows_of(const AssembledProblem& problem) {
  std::vector<Row> rows(problem.size());
  for (std::size_t i = 0; i < rows.size(); ++i) rows[i] = problem.row(i);
  rows.front().lower = problem.end_term(0).coupling;
  rows.back().upper = problem.end_term(1).coupling;
  return rows;
}

// Calls visit(signal, is_u, add) for each input. `is_u` says whether the signal is a value of u, as
// a Dirichlet or ambient value is. add(scale, b) adds to the vector b the forcing that the input
// gives when its value is `scale`.
template <class Visit>
void for_each_input(const AssembledProblem& problem, const Visit& visit) {
  using Load = std::vector<double>;
  for (const End& end : problem.ends()) {
    const std::size_t i = end.side * (problem.size() - 1);

    visit(end.value, true,
          [&](double scale, Load& b) { b[i] += problem.end_term(end.side, scale, 0).forcing(); });
    visit(end.inflow, false,
          [&](double scale, Load& b) { b[i] += problem.end_term(end.side, 0, scale).forcing(); });
  }
  visit(problem.source_factor(), false, [&](double scale, Load& b) {
    const auto shape = problem.source();
    for (std::size_t i = 0; !shape.empty() && i < b.size(); ++i)
      b[i] += scale * shape[std::min(i, shape.size() - 1)];
  });
  for (std::size_t point = 0; point < problem.points().values.size(); ++point) {
    visit(problem.points().values[point], false, [&](double scale, Load& b) {
      for (const auto& load : problem.points().loads)
        b[load.unknown] += load.point == point ? scale * load.weight : 0;
    });
  }
}

// Returns the integrals over 0 <= s <= 1 of exp(z (1 - s)) and of s exp(z (1 - s)), which are the
// functions phi_1 and phi_2 of exponential integrators. `change` is exp(z) - 1.
std::pair<double, double> decayed_means(double z, double change) {
  // The closed forms cancel for small z. Up to this |z|, a Taylor series that ends with the
  // factorial of `last_term` is accurate to rounding.
  constexpr double series_limit = 0.25;
  constexpr int last_term = 14;
  if (std::abs(z) > series_limit) return {change / z, (change / z - 1) / z};
  double second = 1;
  for (int term = last_term; term > 2; --term) second = 1 + z / term * second;
  return {1 + z * second / 2, second / 2};
}

}  // namespace

bool ModalIntegrator::suits(const AssembledProblem& problem) {
  bool suits = !problem.matrix_varies() && !problem.time_dependence().source_varies &&
               !problem.structure().periodic && !problem.structure().consistent_mass &&
               !problem.solver_needs().coupled;
  problem.for_each_signal([&](const NamedSignal& signal) {
    if (!signal.varies()) return;
    // Inputs must be piecewise linear. They must also be continuous if there are algebraic
    // unknowns, which would have to follow a jump at once.
    suits &= signal.breakpoints()->degree() <= 1 &&
             !(problem.solver_needs().algebraic && signal.breakpoints()->jumps());
  });
  return suits;
}

ModalIntegrator::ModalIntegrator(const AssembledProblem& problem, double wait)
    : problem_(problem), kernels_(kernels()), modes_(rows_of(problem), wait) {
  for_each_input(problem, [&](const NamedSignal& signal, bool, const auto&) {
    if (signal.varies()) inputs_.push_back({&signal, 0, {}});
  });
}

std::size_t ModalIntegrator::size() const {
  // A strong flow makes the modes so far from orthogonal that their sum cancels. Beyond this
  // imbalance, about 1 / epsilon, no digit may be left.
  constexpr double most_imbalance = 1e15;
  const bool lopsided =
      problem_.structure().has_flow && modes_.count() > 0 && modes_.imbalance() > most_imbalance;
  return modes_.exist() && !lopsided ? modes_.count() + 1 + 2 * inputs_.size() : 0;
}

// Appends the response of the fast modes to `load`. If `count` is 2, it also appends their lag
// behind a load that grows by `load` in each unit of time.
void ModalIntegrator::add_fast_profiles(std::vector<double> load, std::size_t count) {
  for (std::size_t k = 0; k < count; ++k) {
    modes_.solve_fast(load);
    for (const double value : load) fast_profiles_.push_back(k == 0 ? value : -value);
  }
}

bool ModalIntegrator::begin(std::span<const double> state, Span run, double rtol) {
  const std::size_t n = problem_.size();
  const auto start = state.subspan(problem_.first(), n);
  const auto [low, high] = std::ranges::minmax(start);
  // Values are measured from this level, so that rounding errors are proportional to their range
  // and not to their size. Decay pulls u towards 0, so it makes 0 the level unless the range is
  // small.
  const bool decays = !problem_.field(Coefficient::decay).zero();
  const double level = decays && high - low > std::min(std::abs(low), std::abs(high))
                           ? 0
                           : std::clamp(0.0, low, high);
  {
    const FlushToZero flush;
    if (!modes_.find()) return false;
  }
  Extremes scales{1, 1};
  for (const ContactCell& contact_cell : problem_.mesh().contact_cells())
    scales = scales.with({contact_cell.scale, contact_cell.scale});
  const double duration = run.to - run.from;
  const double error = modes_.error(duration) * scales.high / scales.low;
  // A solution that starts above this size, or grows by more than this exponent, might overflow. It
  // is left to ordinary steps, which can report when that happens.
  constexpr double most_size = 1e100;
  constexpr double most_growth = 100;
  if (!(error <= rtol) || std::max(-low, high) > most_size ||
      (modes_.count() > 0 && -modes_.rate(0) * duration > most_growth))
    return false;
  // Steps share their gains only if their lengths agree to this share of rtol, so that sharing adds
  // a negligible error.
  constexpr double length_share = 1e-3;
  dt_slack_ = length_share * rtol;

  padded_ = (modes_.count() + lanes - 1) / lanes * lanes;
  std::vector<double> steady(n);
  for (std::size_t i = 0; i < n; ++i) steady[i] = problem_.row(i).sum * level;
  for_each_input(problem_, [&](const NamedSignal& signal, bool is_u, const auto& add) {
    if (!signal.varies()) add(signal.constant() - (is_u ? level : 0), steady);
  });
  steady_load_ = modes_.split(steady);
  add_fast_profiles(std::move(steady), 1);
  for (double& value : fast_profiles_) value += level;
  auto input = inputs_.begin();
  for_each_input(problem_, [&](const NamedSignal& signal, bool is_u, const auto& add) {
    if (!signal.varies()) return;
    std::vector<double> load(n);
    add(1, load);
    input->level = is_u ? level : 0;
    (input++)->load = modes_.split(load);
    add_fast_profiles(std::move(load), 2);
  });
  std::vector<double> rest(start.begin(), start.end());
  for (double& value : rest) value -= level;
  amounts_ = modes_.split(rest);
  amounts_.resize(size(), 1);
  weights_.resize(1 + 2 * inputs_.size(), 1);
  gained_.resize(padded_);
  time_ = run.from;
  return true;
}

std::span<const double> ModalIntegrator::profile(std::size_t k) const {
  if (k < modes_.count()) return modes_.shape(k);
  return std::span(fast_profiles_).subspan((k - modes_.count()) * problem_.size(), problem_.size());
}

// Each input is sampled at the two quarter points of each step, and take() extrapolates to the
// ends. Rounding could put the ends themselves on the other side of a jump or a steep edge.
void ModalIntegrator::sample(std::span<const double> times) {
  times_ = times;
  const std::size_t steps = times.size() - 1;
  inside_.resize(2 * steps);
  for (std::size_t k = 0; k < steps; ++k) {
    const double quarter = (times[k + 1] - times[k]) / 4;
    inside_[2 * k] = times[k] + quarter;
    inside_[2 * k + 1] = times[k + 1] - quarter;
  }
  for (Input& input : inputs_) {
    input.samples.resize(inside_.size());
    problem_.labelled([&] { input.signal->sample(inside_, input.samples); });
  }
}

// Returns the gains for a step, from the cache if a recent step had the same length to rounding.
const ModalIntegrator::Gains& ModalIntegrator::gains_for(double from, double to) {
  const double dt = to - from;
  const double slack = std::min(time_rounding(from, to), dt_slack_ * dt);
  for (const Gains& known : gains_) {
    if (std::abs(known.dt - dt) <= slack) return known;
  }
  Gains& gains = gains_[newest_ = (newest_ + 1) % gains_.size()];
  gains.dt = dt;
  gains.values.resize((weights_.size() + 1) * padded_);
  gains.terms.resize(weights_.size());
  for (std::size_t j = 0; j < weights_.size(); ++j)
    gains.terms[j] = gains.values.data() + (j + 1) * padded_;
  for (std::size_t k = 0; k < modes_.count(); ++k) {
    const double z = -modes_.rate(k) * dt;
    const double change = std::expm1(z);
    const auto [of_level, of_rise] = decayed_means(z, change);
    gains.values[k] = change;
    gains.values[padded_ + k] = dt * of_level * steady_load_[k];
    for (std::size_t j = 0; j < inputs_.size(); ++j) {
      gains.values[(2 * j + 2) * padded_ + k] = dt * (of_level - of_rise) * inputs_[j].load[k];
      gains.values[(2 * j + 3) * padded_ + k] = dt * of_rise * inputs_[j].load[k];
    }
  }
  return gains;
}

void ModalIntegrator::take(std::size_t step, bool from_breakpoint) {
  if (from_breakpoint) breakpoint_time_ = times_[step];
  time_ = times_[step + 1];
  for (std::size_t j = 0; j < inputs_.size(); ++j) {
    Input& input = inputs_[j];
    const double early = input.samples[2 * step] - input.level;
    const double late = input.samples[2 * step + 1] - input.level;
    weights_[2 * j + 1] = early - (late - early) / 2;
    weights_[2 * j + 2] = late + (late - early) / 2;
    if (from_breakpoint) input.at_breakpoint = weights_[2 * j + 1];
  }
  const Gains& gains = gains_for(times_[step], time_);
  kernels_.combine(gains.terms.data(), weights_.data(), weights_.size(), false, padded_,
                   gained_.data());
  for (std::size_t k = 0; k < modes_.count(); ++k)
    amounts_[k] += gains.values[k] * amounts_[k] + gained_[k];
}

std::span<const double> ModalIntegrator::amounts() {
  for (std::size_t j = 0; j < inputs_.size(); ++j) {
    double* const own = &amounts_[modes_.count() + 1 + 2 * j];
    own[0] = weights_[2 * j + 2];
    own[1] = (own[0] - inputs_[j].at_breakpoint) / (time_ - breakpoint_time_);
  }
  return amounts_;
}

}  // namespace thetastep::detail
