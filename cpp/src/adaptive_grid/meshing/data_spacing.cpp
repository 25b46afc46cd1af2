#include "adaptive_grid/meshing/data_spacing.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "assembly/model/mesh.hpp"
#include "problem/input_access.hpp"
#include "support/memory.hpp"

namespace thetastep::detail {
namespace {

double uniform_node(Span part, std::size_t i, std::size_t cells) {
  if (i == cells) return part.to;
  return part.from + (part.to - part.from) * (static_cast<double>(i) / static_cast<double>(cells));
}

}  // namespace

// Halves stretches of samples until a straight line does for each, and samples closer where two
// cells will not do.
struct DataSpacing::Search {
  // One that a parabola does not show. A jump that has been sampled closer is found already.
  [[nodiscard]] bool hides_feature(std::span<const double> values, double allowed) const {
    const std::size_t cells = values.size() - 1;
    const double deviation = 4 * values[cells / 2] - 2 * (values.front() + values.back());
    const double step = 1 / static_cast<double>(cells);
    double most = 0;
    for (std::size_t i = 1; i < cells && allowed == share * scan.size; ++i) {
      const double s = static_cast<double>(i) * step;
      most = std::max(most, std::abs(values[i] - values[0] -
                                     s * (values.back() - values[0] + deviation * (1 - s))));
    }
    return cells > 2 && most > owner.detail_ * scan.range;
  }

  void split(Span part, std::span<const double> values, double allowed) {
    const std::size_t cells = values.size() - 1;
    const double width = part.to - part.from;
    const double rise = (values.back() - values.front()) / static_cast<double>(cells);
    double off = 0;
    for (std::size_t i = 1; i < cells; ++i)
      off += std::abs(values[i] - values[0] - rise * static_cast<double>(i));
    const double middle = uniform_node(part, 1, 2);
    off *= owner.area(middle) * width / static_cast<double>(cells);
    if ((off <= allowed && !hides_feature(values, allowed)) || width <= least ||
        (cells == 2 && --calls_left < 0)) {
      found.x.push_back(part.to);
      found.h.push_back(width);
    } else if (cells == 2) {
      // This is a jump, at which cells cost only the logarithm of their width.
      poll();
      split(part, sample(scan, part, 32), std::min(allowed, share * scan.size / 2000));
    } else {
      split({part.from, middle}, values.first(cells / 2 + 1), allowed);
      split({middle, part.to}, values.subspan(cells / 2), allowed);
    }
  }

  const DataSpacing& owner;
  const Scan& scan;
  double share, least;
  Spacing found;
  int calls_left = 2000;
};

DataSpacing::DataSpacing(const Statement& seed, Span run, double detail)
    : ends_{seed.grid().x().front(), seed.grid().x().back()},
      run_(run),
      detail_(detail),
      geometry_(seed.problems[0].geometry) {
  for (const Problem& problem : seed.problems) {
    for (const Profile& profile : profiles_of(problem))
      profile.is_law() ? laws_.push_back(profile) : add_over_time(profile, 0);
  }
}

void DataSpacing::add_laws(std::span<const Extremes> seen) {
  for (const Profile& law : std::exchange(laws_, {})) {
    for (const auto& [low, high] : seen) {
      if (!(low <= high)) continue;
      for (const double share : {0.02, 0.37, 0.66, 0.98})
        add_over_time(law, std::lerp(low, high, share));
    }
  }
}

// At some times of the run, and between the switches until a few of those have shown a shape.
void DataSpacing::add_over_time(const Profile& profile, double u) {
  add(profile, run_.from, u);
  if (profile.name == "initial" || !profile.varies() || run_.to == run_.from) return;
  for (const double share : {0.03, 0.14, 0.27, 0.41, 0.53, 0.67, 0.79, 0.91, 1.0})
    add(profile, std::lerp(run_.from, run_.to, share), u);
  Breakpoints breakpoints;
  InputAccess::add_breakpoints(profile.field, breakpoints);
  auto next = breakpoints.next(run_.from, run_.to);
  for (int tried = 0, shown = 0; next && tried < 1000 && shown < 32; ++tried) {
    const double from = next->after;
    next = from < run_.to ? breakpoints.next(from, run_.to) : std::nullopt;
    shown += add(profile, std::midpoint(from, next ? next->before : run_.to), u) ? 1 : 0;
  }
}

double DataSpacing::area(double x) const { return area_at(geometry_, x); }

std::vector<double> DataSpacing::sample(const Scan& scan, Span part, std::size_t cells) {
  const auto x =
      tabulate<double>(cells + 1, [&](std::size_t i) { return uniform_node(part, i, cells); });
  std::vector<double> values = scan.profile.sample(x, scan.t, scan.u);
  for (double& value : std::span(values).first(scan.inverted ? values.size() : 0))
    value = value > 0 ? 1 / value : 0;
  return values;
}

// Returns whether it changes with position at all.
bool DataSpacing::add(const Profile& profile, double t, double u) {
  poll();
  Scan scan{profile, t, u};
  const std::size_t cells = profile.varies() ? 4096 : 8192;
  scan.values = sample(scan, ends_, cells);
  scan.inverted = profile.name == "diffusion" && resists_finitely(scan.values);
  for (double& value : std::span(scan.values).first(scan.inverted ? cells + 1 : 0))
    value = 1 / value;
  const auto [low, high] = std::ranges::minmax(scan.values);
  if (high - low <= 1e-12 * std::max(-low, high)) return false;
  scan.range = high - low;
  const double base = profile.name == "initial" ? low : 0;
  for (std::size_t i = 0; i <= cells; ++i)
    scan.size += std::abs(scan.values[i] - base) * area(uniform_node(ends_, i, cells));
  scan.size *= (ends_.to - ends_.from) / static_cast<double>(cells);
  scans_.push_back(std::move(scan));
  return true;
}

Spacing DataSpacing::within(double share, bool initial) const {
  Spacing all{{ends_.from, ends_.to}, {ends_.to - ends_.from}};
  for (const Scan& scan : scans_) {
    if ((scan.profile.name == "initial") != initial) continue;
    Search search{*this, scan, share, 2 * least_width(ends_.from, ends_.to), {{ends_.from}, {}}};
    search.split(ends_, scan.values, share * scan.size);
    all.refine(search.found);
  }
  return all;
}

}  // namespace thetastep::detail
