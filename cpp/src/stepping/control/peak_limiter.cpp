#include "stepping/control/peak_limiter.hpp"

#include <cmath>

#include "assembly/laws/law_line.hpp"
#include "support/memory.hpp"

namespace thetastep::detail {
namespace {

// The first and the last, and between them the maxima and minima that stand out from rounding.
std::vector<std::size_t> turning_points(std::span<const double> values) {
  const double least = 1e-9 * kernels().largest(values.data(), values.size());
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
          if (!layer.dependencies[k].slope) readings_.push_back({&problem, &layer, k});
        }
      }
    }
  }
}

// With every other input at some value that it has had.
void PeakLimiter::scan(Reading& reading, const PerMember<Extremes>& seen, double t) {
  const auto typical = [&](std::size_t field) {
    return std::lerp(seen[field].low, seen[field].high, 0.618);
  };
  const Mesh& mesh = reading.problem->mesh();
  LawLine line{std::lerp(mesh.end(0), mesh.end(1), 0.382), t,
               typical(reading.problem->field_index().field)};
  for (const auto& [field, slope] : reading.layer->dependencies)
    line.dependencies.push_back(slope ? 0 : typical(field));
  line.along = reading.dependency;
  const Extremes& range = seen[reading.layer->dependencies[reading.dependency].field];
  const auto [low, high] =
      reading.scanned = {range.low - range.half_range(), range.high + range.half_range()};
  constexpr std::size_t count = 4096;
  const auto at = [a = low, b = high](std::size_t i) {
    return a + (b - a) * (static_cast<double>(i) / count);
  };
  std::vector<double> values = line.sample(reading.layer->input, tabulate<double>(count + 1, at));
  const auto first =
      std::ranges::find_if(values, [](double value) { return std::isfinite(value); });
  double last = first == values.end() ? 0 : *first;
  for (double& value : values) value = last = std::isfinite(value) ? value : last;

  reading.peaks.clear();
  const std::vector<std::size_t> turns = turning_points(values);
  for (std::size_t k = 1; k + 1 < turns.size(); ++k) {
    const auto fall = [&](std::size_t i) { return std::abs(values[i] - values[turns[k]]); };
    const double half = std::min(fall(turns[k - 1]), fall(turns[k + 1])) / 2;
    std::size_t left = turns[k];
    std::size_t right = turns[k];
    while (fall(left) < half) --left;
    while (fall(right) < half) ++right;
    reading.peaks.push_back({(at(left) + at(right)) / 2, (at(right) - at(left)) / 2});
  }
}

double PeakLimiter::overshoot(FunctionRef<TrialStep()> trial) {
  if (readings_.empty()) return 0;
  const auto [layout, t, from, to, seen] = trial();
  double worst = 0;
  for (Reading& reading : readings_) {
    const std::size_t field = reading.layer->dependencies[reading.dependency].field;
    if (seen[field].half_range() <= 1e-9 * seen[field].size()) continue;
    if (seen[field].low < reading.scanned.low || seen[field].high > reading.scanned.high)
      scan(reading, seen, t);
    for (const auto& [middle, width] : reading.peaks) {
      for (std::size_t i = layout.start_of(field), end = i + layout.size(); i < end; ++i) {
        if ((from[i] < middle) != (to[i] < middle))
          worst = std::max(worst, std::abs(to[i] - from[i]) / width);
      }
    }
  }
  return worst;
}

}  // namespace thetastep::detail
