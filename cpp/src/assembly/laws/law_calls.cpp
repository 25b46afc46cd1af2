// Calls the caller's functions on arrays of points, and finds their derivatives.

#include "assembly/laws/law_calls.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "support/doubles.hpp"

namespace thetastep::detail {
namespace {

bool is_nan(double value) { return std::isnan(value); }

}  // namespace

LawCall::LawCall(const Field::Law& law, Setting setting, bool extended)
    : law_(law),
      setting_(std::move(setting)),
      extended_(extended),
      chosen_((4 + setting_.dependency_scales.size()) * setting_.most_points) {}

void LawCall::ask(const Args& args, std::span<double> out) const {
  std::array<std::span<const double>, most_args> dependencies;
  std::ranges::copy(args.subspan(3), dependencies.begin());
  law_.call({args[1], setting_.t, args[0], args[2], std::span(dependencies).first(args.size() - 3)},
            out);
}

// Calls the function at the points where the solution is not NaN. The other entries of `out` are
// left unchanged.
void LawCall::call(const Args& args, std::span<double> out) {
  const std::span<const double> u = args[0];
  if (std::ranges::none_of(u, is_nan)) return ask(args, out);
  const std::size_t room = setting_.most_points;
  for (std::size_t next = 0; next < u.size();) {
    const std::size_t first = next;
    std::size_t count = 0;
    for (; next < u.size() && count < room; ++next) {
      if (is_nan(u[next])) continue;
      for (std::size_t k = 0; k < args.size(); ++k) chosen_[k * room + count] = args[k][next];
      ++count;
    }
    if (count == 0) return;
    std::array<std::span<double>, most_args + 1> arrays;
    for (std::size_t k = 0; k <= args.size(); ++k)
      arrays[k] = chosen_.span().subspan(k * room, count);
    ask(std::span(arrays).first(args.size()), arrays[args.size()]);
    const double* answer = arrays[args.size()].data();
    for (std::size_t i = first; i < next; ++i) {
      if (!is_nan(u[i])) out[i] = *answer++;
    }
  }
}

// Retries the points that have no value yet, with the solution clamped to the known domain. Returns
// whether every point now has a value. A point that has one is marked as done by setting its
// solution to NaN.
bool LawCall::retry_at_edges(const Args& args, std::span<double> out) {
  const std::span<double> u = args[0];
  const auto strike = [&] {
    bool all = true;
    for (std::size_t i = 0; i < u.size(); ++i) {
      if (!is_nan(out[i]) && !is_nan(u[i])) defined_at_ = std::exchange(u[i], not_a_number);
      all &= is_nan(u[i]);
    }
    return all;
  };
  if (strike()) return true;
  if (low_ > high_ || (low_ == -infinity && high_ == infinity)) return false;
  for (double& value : u) value = std::clamp(value, low_, high_);
  call(args, out);
  return strike();
}

// Finds an edge of the domain by bisection between the solution at `point`, where the function is
// undefined, and a value where it is defined. Returns false if no such value is known.
bool LawCall::find_edge(const Args& args, std::size_t point) {
  std::array<std::span<double>, most_args> one;
  for (std::size_t k = 0; k < args.size(); ++k) one[k] = args[k].subspan(point, 1);
  double u = args[0][point];
  const auto is_defined = [&](double at) {
    double value = 0;
    one[0] = {&at, 1};
    ask(std::span(one).first(args.size()), {&value, 1});
    return !is_nan(value);
  };
  double inside = defined_at_;
  if (!std::isfinite(inside - u) || !is_defined(inside)) return false;
  double& edge = u < inside ? low_ : high_;
  // This many halvings shrink the bracket to below the rounding of its first ends.
  constexpr int halvings = 64;
  for (int turn = 0; turn < halvings; ++turn) {
    // Zero is the likeliest edge, so it is tried first if the bracket contains it.
    const double middle = u * inside < 0 ? 0 : std::midpoint(u, inside);
    (is_defined(middle) ? inside : u) = middle;
  }
  edge = inside;
  return true;
}

void LawCall::evaluate(std::span<const std::span<double>> args, std::span<double> out) {
  std::ranges::fill(out, not_a_number);
  call(args, out);
  for (int edges = 0; extended_ && !retry_at_edges(args, out) && edges < 2; ++edges) {
    const auto i =
        static_cast<std::size_t>(std::ranges::find_if_not(args[0], is_nan) - args[0].begin());
    if (!find_edge(args, i)) break;
  }
  // Another field that is almost used up may fall slightly below 0, where a square root is
  // undefined. So retry the remaining points with the other fields clamped to 0 or more.
  if (!extended_ || args.size() == 3 || std::ranges::none_of(out, is_nan)) return;
  for (std::size_t i = 0; i < out.size(); ++i) {
    if (!is_nan(out[i])) args[0][i] = not_a_number;
    for (const std::span<double> dependency : args.subspan(3))
      dependency[i] = std::max(dependency[i], 0.0);
  }
  call(args, out);
}

Expr LawCall::partial(std::size_t which, std::span<const Expr> args, const Expr& value) {
  const Expr scale = which == 0   ? setting_.scale
                     : which == 2 ? setting_.scale / setting_.length
                                  : setting_.dependency_scales[which - 3];
  const auto difference = [&](const Expr& share) {
    const Expr step = applied(Op::frozen, {(absolute(args[which]) + scale) * share});
    const std::vector<Expr> given(args.begin(), args.end());
    std::array moved{given, given};
    moved[0][which] = args[which] - step;
    moved[1][which] = args[which] + step;
    const Expr rise = value.graph->call(*this, moved[1]) - value.graph->call(*this, moved[0]);
    return rise / (moved[1][which] - moved[0][which]);
  };
  // The short step resolves a narrow feature of the law, and the long step has less rounding error.
  // The long step is used where the two agree to within the rounding error of the short one.
  const Expr near = difference(setting_.difference);
  if (!setting_.fine_differences) return near;
  // The long step is near the cube root of epsilon, which is best for a central difference.
  constexpr double long_step = 4e-6;
  const Expr far = difference(long_step);
  // A relative step of 1e-8 leaves a rounding error of a few times 1e-8, which this bounds.
  constexpr double short_step_noise = 1e-7;
  const Expr noise = (absolute(near) + absolute(value) / scale) * short_step_noise;
  return select(absolute(far - near) <= noise, far, near);
}

}  // namespace thetastep::detail
