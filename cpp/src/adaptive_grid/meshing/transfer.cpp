// Interpolates a state on a new grid, and restores the content that the interpolation has changed.

#include "adaptive_grid/meshing/transfer.hpp"

#include <algorithm>
#include <cmath>

#include "support/doubles.hpp"
#include "support/memory.hpp"

namespace thetastep::detail {
namespace {

// The leeway of a node is the interpolation error of the two grids there. A value moves by at most
// this multiple of its leeway, so that the correction stays as small as the error of the grids.
constexpr double most_leeway_multiple = 2;

// Estimates the error h^2 u_xx / 8 of linear interpolation at node `i`, from the parabola through
// the node and its neighbours. Returns 0 at an end or a contact.
double deviation_at(std::span<const double> x, std::span<const double> u, std::size_t i) {
  if (i == 0 || i + 1 == x.size() || x[i - 1] == x[i] || x[i] == x[i + 1]) return 0;
  const double left = x[i] - x[i - 1];
  const double right = x[i + 1] - x[i];
  const double turn = (u[i + 1] - u[i]) / right - (u[i] - u[i - 1]) / left;
  // A small term for the slope is added, because even a straight profile has a quadrature error
  // where the volume or the capacity varies. Its weight is empirical.
  constexpr double slope_divisor = 32;
  return std::abs(turn) * left * right / (4 * (left + right)) +
         std::abs(u[i + 1] - u[i - 1]) * (left + right) / (slope_divisor * (x.back() - x.front()));
}

// Measures the content of a field above the content that it would have at its lowest value, so that
// the result does not depend on where the scale of u has its zero.
class ContentAboveMinimum {
 public:
  ContentAboveMinimum(GridLevel& level, std::span<const double> u, std::size_t field, double t,
                      double lowest)
      : level_(level), field_(field), t_(t), lowest_(lowest) {
    std::vector<double> flat(u.begin(), u.end());
    std::fill_n(&flat[field * level.nodes()], level.nodes(), lowest);
    base_ = of(flat);
  }
  [[nodiscard]] double of(std::span<const double> u) const {
    return level_.meter().total(field_, u.data(), level_.nodes(), t_, lowest_) - base_;
  }
  [[nodiscard]] double base() const { return base_; }

 private:
  GridLevel& level_;
  std::size_t field_;
  double t_, lowest_;
  double base_ = 0;
};

}  // namespace

std::vector<double> resampled(const GridLevel& from, const Resampler& resampler,
                              std::span<const double> u) {
  std::vector<double> moved = zeros(from.fields() * resampler.size());
  for (std::size_t f = 0; f < from.fields(); ++f) {
    for (std::size_t i = 0; i < resampler.size(); ++i)
      moved[f * resampler.size() + i] = resampler.cubic(from.field(u, f), i);
  }
  return moved;
}

void conserve_content(GridLevel& from, GridLevel& to, const Resampler& resampler,
                      std::span<const double> u, double t, std::span<const double> most,
                      std::span<double> moved) {
  for (std::size_t f = 0; f < from.fields(); ++f) {
    const auto old = from.field(u, f);
    const auto own = moved.subspan(f * to.nodes(), to.nodes());
    const auto [low, high] = std::ranges::minmax(old);
    for (double& value : own.first(most.empty() ? own.size() : 0))
      value = std::clamp(value, low, high);
    if (low == high || !from.meter().measures(f)) continue;
    const std::vector<double> plain(own.begin(), own.end());
    const auto leeway = tabulate<double>(own.size(), [&](std::size_t i) {
      const double here = deviation_at(to.mesh.x(), plain, i);
      const std::size_t cell = resampler.place(i).cell;
      const auto there = [&](std::size_t k) { return deviation_at(from.mesh.x(), old, cell + k); };
      const double found =
          here == 0 || resampler.on_breakpoint(i) ? 0 : here + std::min(there(0), there(1));
      return most.empty() ? found : std::min(found, most[f] / most_leeway_multiple);
    });
    const ContentAboveMinimum before(from, u, f, t, low);
    const ContentAboveMinimum after(to, moved, f, t, low);
    // If the storage depends on other fields, the two grids may disagree on the content at the
    // lowest value too. The whole content is then conserved.
    const Law* const storage = from.meter().problems()[f].law(Coefficient::storage);
    const bool whole = storage != nullptr && storage->form.others;
    const double wanted = before.of(u) + (whole ? before.base() - after.base() : 0);
    const auto excess = [&, low = low, high = high](double share) {
      for (std::size_t i = 0; i < own.size(); ++i)
        own[i] = std::clamp(plain[i] + share * leeway[i], std::min(low, plain[i]),
                            std::max(high, plain[i]));
      return after.of(moved) - wanted;
    };
    // The secant method finds the multiple of the leeway at which the excess content vanishes. The
    // excess is nearly linear in that multiple, so a small first trial and a few iterations
    // suffice. The iteration stops once the excess is within some roundings of the content.
    constexpr double first_trial = 0.1;
    constexpr int most_iterations = 8;
    constexpr double roundings = 16;
    std::pair last(0.0, excess(0));
    double share = last.second > 0 ? -first_trial : first_trial;
    const double rounding = roundings * epsilon * (std::abs(wanted) + std::abs(before.base()));
    for (int turn = 0; turn < most_iterations && std::abs(last.second) > rounding; ++turn) {
      const double found = excess(share);
      const double next = share - found * (share - last.first) / (found - last.second);
      last = {share, found};
      if (!std::isfinite(next)) break;
      share = std::clamp(next, -most_leeway_multiple, most_leeway_multiple);
    }
  }
}

}  // namespace thetastep::detail
