// Samples the functions of position, and bisects the domain until each cell integrates them well.

#include "adaptive_grid/meshing/data_spacing.hpp"

#include <algorithm>
#include <array>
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

// Finds the cells for one scan. It bisects the samples until a straight line fits each part. Where
// even a part of two sample intervals does not fit, it samples that part more finely.
struct DataSpacing::Search {
  // Whether the samples have a feature that the parabola through their ends and middle misses. The
  // test is skipped in a part that has been sampled more finely, which `allowed` shows by being
  // reduced, because the feature there has been found already.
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

  // Whether the jump in a narrow part is elsewhere both shortly before and shortly after the scan.
  // Narrow cells at one of its places would gain nothing.
  [[nodiscard]] bool jump_moves(Span part, std::span<const double> values) const {
    constexpr double share_of_run = 3e-3;
    const Span run = owner.run_;
    const auto has_left = [&](double sign) {
      const double t = scan.t + sign * share_of_run * (run.to - run.from);
      if (t < run.from || t > run.to) return true;
      const auto ends = sample({scan.profile, t, scan.u, scan.inverted}, part, 1);
      return std::abs(ends[1] - ends[0]) < std::abs(values.back() - values.front()) / 100;
    };
    return scan.profile.varies() && has_left(1) && has_left(-1);
  }

  // Appends the cells for `part` to `found`. `allowed` is the largest quadrature error of a cell.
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
        (cells == 2 && (--calls_left < 0 || jump_moves(part, values)))) {
      found.x.push_back(part.to);
      found.h.push_back(width);
    } else if (cells == 2) {
      // The samples do not resolve the function here, so it probably jumps. The number of cells at
      // a jump grows only with the logarithm of their width, so a much smaller error is affordable.
      // Both values are empirical.
      constexpr std::size_t finer_samples = 32;
      constexpr double jump_tightening = 2000;
      poll();
      split(part, sample(scan, part, finer_samples),
            std::min(allowed, share * scan.size / jump_tightening));
    } else {
      split({part.from, middle}, values.first(cells / 2 + 1), allowed);
      split({middle, part.to}, values.subspan(cells / 2), allowed);
    }
  }

  const DataSpacing& owner;
  const Scan& scan;
  double share, least;
  Spacing found;
  // A budget of finer samplings, which ends the search on a function that is rough everywhere.
  static constexpr int most_calls = 2000;
  int calls_left = most_calls;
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
      // A law is sampled at these shares of the range of each field. They are empirical, and more
      // of them would cost more scans.
      constexpr std::array range_shares{0.02, 0.37, 0.66, 0.98};
      for (const double share : range_shares) add_over_time(law, std::lerp(low, high, share));
    }
  }
}

// Scans a function at the start and, if it varies in time, at several later times. It is also
// scanned midway between its breakpoints in time, so that a brief pulse is not missed.
void DataSpacing::add_over_time(const Profile& profile, double u) {
  add(profile, run_.from, u);
  if (profile.name == "initial" || !profile.varies() || run_.to == run_.from) return;
  // The times are uneven, so that a periodic input is not always met in the same phase.
  constexpr std::array time_shares{0.03, 0.14, 0.27, 0.41, 0.53, 0.67, 0.79, 0.91, 1.0};
  for (const double share : time_shares) add(profile, std::lerp(run_.from, run_.to, share), u);
  Breakpoints breakpoints;
  InputAccess::add_breakpoints(profile.field, breakpoints);
  auto next = breakpoints.next(run_.from, run_.to);
  // A long record has too many breakpoints to scan them all. These budgets limit the scans that are
  // made, and the scans that are kept because they vary with position.
  constexpr int most_tried = 1000;
  constexpr int most_kept = 32;
  for (int tried = 0, shown = 0; next && tried < most_tried && shown < most_kept; ++tried) {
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

// Scans a function at one time and one value of u. Keeps the scan, and returns true, only if the
// function varies with position.
bool DataSpacing::add(const Profile& profile, double t, double u) {
  poll();
  Scan scan{profile, t, u};
  // More samples would find narrower features, at more cost. A function of time is scanned many
  // times, so it gets fewer. The counts are powers of two, for the bisection.
  constexpr std::size_t cells_if_varying = 4096;
  constexpr std::size_t cells_if_constant = 8192;
  const std::size_t cells = profile.varies() ? cells_if_varying : cells_if_constant;
  scan.values = sample(scan, ends_, cells);
  // Cells conduct in series, so the integral that matters for a diffusion k is that of 1 / k.
  scan.inverted = profile.name == "diffusion" && resists_finitely(scan.values);
  for (double& value : std::span(scan.values).first(scan.inverted ? cells + 1 : 0))
    value = 1 / value;
  const auto [low, high] = std::ranges::minmax(scan.values);
  // A relative variation this small is put down to rounding.
  constexpr double rounding_allowance = 1e-12;
  if (high - low <= rounding_allowance * std::max(-low, high)) return false;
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
