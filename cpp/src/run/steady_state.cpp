#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include <thetastep/steady_state.hpp>

#include "assembly/matrices.hpp"
#include "run/settle.hpp"
#include "stability/ringing.hpp"
#include "support/memory.hpp"

namespace thetastep {

using namespace detail;

namespace {

constexpr double rounding = 16 * std::numeric_limits<double>::epsilon();

// Whether nothing that happens inside depends on the level of u, or can change the content.
bool is_closed(const Assembly& rod) {
  const std::size_t n = rod.size();
  bool level_free = true;
  bool content_free = true;
  for (std::size_t i = 0; i < n && (level_free || content_free); ++i) {
    poll_at(i);
    const Row row = rod.row(i);
    const std::size_t before = (i + n - 1) % n;
    const std::size_t after = (i + 1) % n;
    const bool left = i > 0 || rod.traits().periodic;
    const bool right = i + 1 < n || rod.traits().periodic;
    level_free &= row.sum == 0 && (left || row.lower == 0) && (right || row.upper == 0);
    const double lost = rod.weight(i) * (row.lower + row.upper - row.sum);
    const double passed_on = (left ? rod.weight(before) * rod.row(before).upper : 0) +
                             (right ? rod.weight(after) * rod.row(after).lower : 0);
    content_free &= std::abs(lost - passed_on) <= rounding * std::abs(lost);
  }
  return level_free || content_free;
}

[[noreturn]] void refuse_closed(const Assembly& rod, std::span<const double> forcing) {
  double net = 0;
  double gross = 0;
  for (std::size_t i = 0; i < rod.size(); ++i) {
    poll_at(i);
    net += rod.weight(i) * forcing[i];
    gross += rod.weight(i) * std::abs(forcing[i]);
  }
  const char* const cure =
      " Give an end a Dirichlet or Robin condition, add a decay, or follow the run with solve().";
  if (!rod.traits().has_flow && std::abs(net) > 1e-9 * gross) {
    refuse("No steady state exists: there is a net inflow of ", brief(net),
           ", and nothing lets it out, so the content changes for ever.", cure);
  }
  refuse(
      "No unique steady state exists: nothing fixes the level of u, so there is either none or "
      "one for every initial content.",
      cure);
}

void solve_directly(const Assembly& rod, std::span<double> nodes) {
  const auto u = nodes.subspan(rod.first(), rod.size());
  std::vector<double> change = zeros(u.size());
  const auto residual = [&] {
    std::ranges::fill(change, 0);
    rod.add_rates(0, u, change);
  };
  residual();
  if (is_closed(rod)) refuse_closed(rod, change);

  // On a fine grid the diagonal of A has lost digits that the residual, taken in differences,
  // keeps. Solving for it again and again wins them back.
  double last_change = std::numeric_limits<double>::infinity();
  try {
    const auto factors = combined_matrix(rod, false, 0, -1).factor();
    for (bool improving = true; improving; residual()) {
      for (std::size_t i = 0; i < u.size(); ++i) {
        poll_at(i);
        change[i] *= row_scale(rod, false, i);
      }
      factors.solve(change, change);
      for (std::size_t i = 0; i < u.size(); ++i) u[i] += change[i];
      const double size = kernels().largest(u.data(), u.size());
      const double relative = size == 0 ? 0 : kernels().largest(change.data(), u.size()) / size;
      improving = relative > rounding && relative < last_change / 2;
      last_change = relative;
    }
  } catch (const SingularError&) {
    last_change = 1;
  }
  if (!(last_change < 1e-8)) {
    refuse(
        "No unique steady state exists: the equations are singular. Part of the rod may be cut off "
        "from every fixed value (by zero diffusion, or a strong flow towards that value), or a "
        "negative decay may cancel the diffusion. Use solve().");
  }
}

}  // namespace

SteadyState steady_state(const Problem& problem, const Space& space) {
  Assembly rod(problem, space);
  const auto require_constant = [](const char* name, bool varies) {
    if (!varies) return;
    refuse(
        name,
        " depends on time, so the problem has no steady state. Make it constant, or use solve().");
  };
  require_constant("diffusion", problem.diffusion.varies_in_time());
  require_constant("velocity", problem.velocity.varies_in_time());
  require_constant("decay", problem.decay.varies_in_time());
  require_constant("source", problem.source.varies_in_time());
  require_constant("left", rod.ends()[0].varies());
  require_constant("right", rod.ends()[1].varies());
  for (const Law& law : rod.laws()) require_constant(law.name, law.form.time);
  SteadyState steady{.u = zeros(problem.grid.size())};
  rod.traits().nonlinear ? settle(rod, problem.initial, steady.u) : solve_directly(rod, steady.u);
  rod.complete(0, steady.u);
  const double endless_step = std::numeric_limits<double>::max();
  if (auto ringing = RingingWatch(rod, {}, {}).in_space(endless_step, steady.u)) {
    steady.warnings.push_back(std::move(ringing->message));
  }
  return steady;
}

}  // namespace thetastep
