#include "assembly/operators/start.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "assembly/model/stencil.hpp"
#include "assembly/model/storage.hpp"
#include "assembly/operators/linearization.hpp"
#include "assembly/residual/half_cells.hpp"
#include "support/checks.hpp"
#include "support/parallel.hpp"

namespace thetastep::detail {
namespace {

Samples sampled_background(const Field& initial, const Mesh& mesh) {
  if (InputAccess::is_law(initial)) {
    refuse(
        "initial depends on the solution, or has Layers that are not numbers. Give one function ",
        "of position.");
  }
  return {"initial", InputAccess::background(initial), mesh, Placement::halves};
}

// The loads by which the Points in `initial` are shared among the unknowns. Each load's weight is
// already multiplied by the value of its point.
std::vector<Load> initial_loads(const DiscreteProblem& problem, const Field& initial) {
  const auto& point_values = InputAccess::point_values(initial);
  if (!point_values) return {};
  if (problem.law(Coefficient::capacity) != nullptr && !problem.solver_needs().stored) {
    refuse("initial is Points, but capacity depends on more than x and u, so there is no ",
           "content to add them to. Give storage in its place.");
  }
  std::vector<Load> loads = loads_of(problem, "initial", point_values->positions);
  for (Load& load : loads) {
    const Signal& value = point_values->values[load.point];
    if (value.varies())
      refuse("initial has a point whose value depends on time, but is added once. Give a number.");
    require_finite("A value of initial", value.constant());
    if (problem.algebraic(load.unknown)) {
      refuse("initial has a point at x=", point_values->positions[load.point],
             ", where capacity is 0 and nothing can be held. Move it, or give a capacity there.");
    }
    load.weight *= value.constant();
  }
  return loads;
}

// Changes the load's unknown until its stored amount has changed by the load's weight. The value is
// bracketed by doubling a trial change, and then found by bisection.
void add_amount(Linearization& about, const DiscreteProblem& problem, const Load& load, double t,
                std::span<double> state) {
  Buffer<double> amounts(about.length());
  double& u = state[problem.first() + load.unknown];
  const double from = u;
  const double reference = from * problem.mesh().scale(problem.node(load.unknown));
  const auto amount_at = [&](double value) {
    poll();
    u = value;
    about.move_to(t, state, reference);
    about.amounts(amounts.data());
    return amounts[load.unknown];
  };
  const double wanted = amount_at(from) + load.weight;
  const auto falls_short = [&](double value) {
    return !(std::copysign(1.0, load.weight) * (amount_at(value) - wanted) >= 0);
  };
  // The first trial change, relative to u. A small one costs only a few more doublings.
  constexpr double first_change = 1e-9;
  // An amount that is not stored by this value of u is taken to be out of reach.
  constexpr double unreachable = 1e100;
  // This is ample for the 53 bits of a double, and the loop usually ends sooner.
  constexpr int most_bisections = 100;
  double near = from;
  double far = from + std::copysign(first_change * (1 + std::abs(from)), load.weight);
  while (falls_short(far)) {
    far = from + 2 * (std::exchange(near, far) - from);
    if (std::abs(far) < unreachable) continue;
    refuse("initial has a point near x=", problem.mesh().x()[problem.node(load.unknown)],
           " that adds ", brief(load.weight),
           " per volume to its node, more than can be stored at any u. ",
           "Spread it over a layer, or use wider cells there.");
  }
  for (int turn = 0; turn < most_bisections; ++turn) {
    const double middle = std::midpoint(near, far);
    if (middle == near || middle == far) break;
    (falls_short(middle) ? near : far) = middle;
  }
  u = far;
}

// An unknown at which the initial field jumps, so that its two half cells are given different
// values.
struct InitialJump {
  std::size_t unknown;
  std::array<double, 2> given;
  double amount = 0;
};

// Finds, by bisection, the value at which each of these unknowns stores as much as its two half
// cells would at their own values.
void match_stored_amounts(const DiscreteProblem& problem, Linearization& about,
                          std::vector<InitialJump> jumps, double t, std::span<double> state) {
  Buffer<double> found(HalfCell::all_bands * about.length());
  const double reference = jumps[0].given[0];
  const auto move = [&](const auto& value) {
    poll();
    for (const InitialJump& jump : jumps) state[problem.first() + jump.unknown] = value(jump);
    about.move_to(t, state, reference);
  };
  for (std::size_t side = 0; side < 2; ++side) {
    move([&](const InitialJump& jump) { return jump.given[side]; });
    about.half_cells(found.data());
    const std::size_t band = side * HalfCell::bands + HalfCell::amount;
    for (InitialJump& jump : jumps) {
      jump.amount += found[band_entry<HalfCell::all_bands>(jump.unknown, band)] /
                     row_weight(NodeStencil{problem, jump.unknown});
    }
  }
  for (InitialJump& jump : jumps) std::ranges::sort(jump.given);
  const auto middle = [](const InitialJump& jump) {
    return std::midpoint(jump.given[0], jump.given[1]);
  };
  // These narrow the bracket to less than the rounding of its first width.
  constexpr int bisections = 60;
  for (int turn = 0; turn < bisections; ++turn) {
    move(middle);
    about.amounts(found.data());
    for (InitialJump& jump : jumps) {
      if (found[jump.unknown] == jump.amount) jump.given.fill(middle(jump));
      jump.given[found[jump.unknown] < jump.amount ? 0 : 1] = middle(jump);
    }
  }
}

}  // namespace

void check_start(const DiscreteProblem& problem, const Field& initial) {
  sampled_background(initial, problem.mesh());
  initial_loads(problem, initial);
}

void start(DiscreteProblem& problem, const Field& initial, double t, std::span<double> state,
           ThreadPool* pool) {
  ThreadPool serial;
  ThreadPool& threads = pool != nullptr ? *pool : serial;
  std::vector<Load> loads;
  std::vector<InitialJump> jumps;
  problem.labelled([&] {
    loads = initial_loads(problem, initial);
    Samples given = sampled_background(initial, problem.mesh());
    if (given.varies()) given.update(problem.mesh(), t);
    if (given.layered() || problem.structure().has_contacts) {
      // A node gets the mean of its two half cells, weighted by their capacities, so that the
      // content is right where the edge of a layer is near.
      for (std::size_t i = 0; i < problem.size(); ++i) {
        poll_at(i);
        const NodeStencil stencil{problem, i};
        double mean = 0;
        double total = 0;
        for_each_side(stencil, [&](std::size_t side) {
          mean = weighted_mean(mean, total, stencil.value(given, side) / stencil.scale(side),
                               half_cell_capacity(stencil, side));
          total += half_cell_capacity(stencil, side);
        });
        state[problem.first() + i] = mean;
        if (!problem.solver_needs().stored || !stencil.has(0) || !stencil.has(1)) continue;
        const InitialJump jump{i,
                               {stencil.value(given, 0) / stencil.scale(0),
                                stencil.value(given, 1) / stencil.scale(1)}};
        if (jump.given[0] != jump.given[1]) jumps.push_back(jump);
      }
    } else if (given.uniform()) {
      fill_on(threads, state.data(), state.size(), given.end(0));
    } else {
      copy_on(threads, given.at_nodes().data(), state.size(), state.data());
    }
  });
  problem.tie(state);
  problem.complete(t, state);
  if (loads.empty() && jumps.empty()) return;
  std::optional<Linearization> about;
  if (problem.solver_needs().stored) about.emplace(problem);
  if (about && !jumps.empty()) match_stored_amounts(problem, *about, std::move(jumps), t, state);
  for (const Load& load : loads) {
    if (about && load.weight != 0) {
      problem.labelled([&] { add_amount(*about, problem, load, t, state); });
    } else {
      state[problem.first() + load.unknown] += load.weight;
    }
  }
  problem.complete(t, state);
}

}  // namespace thetastep::detail
