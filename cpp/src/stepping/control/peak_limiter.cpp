#include "stepping/control/peak_limiter.hpp"

#include <cmath>

#include "assembly/laws/law_line.hpp"
#include "support/memory.hpp"

namespace thetastep::detail {
namespace {

// Returns the index 0, then the indices of the local maxima and minima, and last the index of the
// extreme that the values reach after their last turn.
std::vector<std::size_t> turning_points(std::span<const double> values) {
  // A turn by less than this fraction of the largest value may be rounding, and is ignored.
  constexpr double least_turn = 1e-9;
  const double least = least_turn * kernels().largest(values.data(), values.size());
  std::vector<std::size_t> turns{0};
  double direction = 0;
  std::size_t extreme = 0;
  for (std::size_t i = 1; i < values.size(); ++i) {
    const double change = values[i] - values[extreme];
    if (change * direction > 0) extreme = i;
    if (std::abs(change) <= least || change * direction > 0) continue;
    if (direction != 0) turns.push_back(extreme);
    direction = std::copysign(1.0, change);
    extreme = i;
  }
  turns.push_back(extreme);
  return turns;
}

}  // namespace

PeakLimiter::PeakLimiter(const LimiterContext& context) {
  for (const DiscreteProblem& problem : context.members) {
    for (const Law& law : problem.laws()) {
      if (!law.is_rate() || law.form.degree < no_polynomial) continue;
      for (const Law::Layer& layer : law.layers) {
        for (std::size_t k = 0; k < layer.dependencies.size(); ++k) {
          if (!layer.dependencies[k].slope) scans_.push_back({&problem, &layer, k});
        }
      }
    }
  }
}

// Samples a law as a function of one field, over twice the range that the field has had so far, and
// records its peaks. The position and the other fields are frozen at typical values, and slopes at
// 0.
void PeakLimiter::find_peaks(Scan& scan, const PerMember<Extremes>& seen, double t) {
  // The typical values lie at these fractions of their ranges. The golden section is less likely
  // than the middle or an end to be a special point at which the law vanishes.
  constexpr double typical_value = 0.618;
  constexpr double typical_position = 0.382;
  const auto typical = [&](std::size_t field) {
    return std::lerp(seen[field].low, seen[field].high, typical_value);
  };
  const Mesh& mesh = scan.problem->mesh();
  LawLine line{std::lerp(mesh.end(0), mesh.end(1), typical_position), t,
               typical(scan.problem->field_index().field)};
  for (const auto& [field, slope] : scan.layer->dependencies)
    line.dependencies.push_back(slope ? 0 : typical(field));
  line.along = scan.dependency;
  const Extremes& range = seen[scan.layer->dependencies[scan.dependency].field];
  const auto [low, high] =
      scan.scanned = {range.low - range.half_range(), range.high + range.half_range()};
  // The number of intervals trades the cost of a scan against the narrowest peak that it can find.
  constexpr std::size_t count = 4096;
  const auto at = [a = low, b = high](std::size_t i) {
    return a + (b - a) * (static_cast<double>(i) / count);
  };
  std::vector<double> values = line.sample(scan.layer->input, tabulate<double>(count + 1, at));
  // A value that is not finite is replaced by the last finite one, so that it makes no peak.
  const auto first =
      std::ranges::find_if(values, [](double value) { return std::isfinite(value); });
  double last = first == values.end() ? 0 : *first;
  for (double& value : values) value = last = std::isfinite(value) ? value : last;

  scan.peaks.clear();
  const std::vector<std::size_t> turns = turning_points(values);
  for (std::size_t k = 1; k + 1 < turns.size(); ++k) {
    const auto fall = [&](std::size_t i) { return std::abs(values[i] - values[turns[k]]); };
    const double half = std::min(fall(turns[k - 1]), fall(turns[k + 1])) / 2;
    std::size_t left = turns[k];
    std::size_t right = turns[k];
    while (fall(left) < half) --left;
    while (fall(right) < half) ++right;
    scan.peaks.push_back({(at(left) + at(right)) / 2, (at(right) - at(left)) / 2});
  }
}

double PeakLimiter::overshoot(FunctionRef<TrialStep()> trial) {
  if (scans_.empty()) return 0;
  const auto [layout, t, from, to, seen] = trial();
  // A field whose range is below this fraction of its size counts as constant, and is not scanned.
  constexpr double least_range = 1e-9;
  double worst = 0;
  for (Scan& scan : scans_) {
    const std::size_t field = scan.layer->dependencies[scan.dependency].field;
    if (seen[field].half_range() <= least_range * seen[field].size()) continue;
    if (seen[field].low < scan.scanned.low || seen[field].high > scan.scanned.high)
      find_peaks(scan, seen, t);
    for (const auto& [middle, width] : scan.peaks) {
      for (std::size_t i = layout.start_of(field), end = i + layout.size(); i < end; ++i) {
        if ((from[i] < middle) != (to[i] < middle))
          worst = std::max(worst, std::abs(to[i] - from[i]) / width);
      }
    }
  }
  return worst;
}

}  // namespace thetastep::detail
