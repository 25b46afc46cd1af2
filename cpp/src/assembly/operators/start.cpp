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

// Each with its point's value in its weight.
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

// Moves an unknown to where it holds so much more, by doubling and then halving.
void add_amount(Linearization& about, const DiscreteProblem& problem, const Load& load, double t,
                std::span<double> state) {
  Buffer<double> amounts(about.length());
  double& u = state[problem.first() + load.unknown];
  const double from = u;
  const double reference = from * problem.mesh().scale(problem.node(load.unknown));
  const auto held_at = [&](double value) {
    poll();
    u = value;
    about.move_to(t, state, reference);
    about.amounts(amounts.data());
    return amounts[load.unknown];
  };
  const double wanted = held_at(from) + load.weight;
  const auto falls_short = [&](double value) {
    return !(std::copysign(1.0, load.weight) * (held_at(value) - wanted) >= 0);
  };
  double near = from;
  double far = from + std::copysign(1e-9 * (1 + std::abs(from)), load.weight);
  while (falls_short(far)) {
    far = from + 2 * (std::exchange(near, far) - from);
    if (std::abs(far) < 1e100) continue;
    refuse("initial has a point near x=", problem.mesh().x()[problem.node(load.unknown)],
           " that adds ", brief(load.weight),
           " per volume to its node, more than can be stored at any u. ",
           "Spread it over a layer, or use wider cells there.");
  }
  for (int turn = 0; turn < 100; ++turn) {
    const double middle = std::midpoint(near, far);
    if (middle == near || middle == far) break;
    (falls_short(middle) ? near : far) = middle;
  }
  u = far;
}

// An unknown whose halves are given different values.
struct Seam {
  std::size_t unknown;
  std::array<double, 2> given;
  double amount = 0;
};

// Moves each to where it holds what its halves would at their own values.
void mend_seams(const DiscreteProblem& problem, Linearization& about, std::vector<Seam> seams,
                double t, std::span<double> state) {
  Buffer<double> found(HalfCell::all_bands * about.length());
  const double reference = seams[0].given[0];
  const auto move = [&](const auto& value) {
    poll();
    for (const Seam& seam : seams) state[problem.first() + seam.unknown] = value(seam);
    about.move_to(t, state, reference);
  };
  for (std::size_t side = 0; side < 2; ++side) {
    move([&](const Seam& seam) { return seam.given[side]; });
    about.half_cells(found.data());
    const std::size_t band = side * HalfCell::bands + HalfCell::amount;
    for (Seam& seam : seams) {
      seam.amount += found[band_entry<HalfCell::all_bands>(seam.unknown, band)] /
                     row_weight(NodeStencil{problem, seam.unknown});
    }
  }
  for (Seam& seam : seams) std::ranges::sort(seam.given);
  const auto middle = [](const Seam& seam) { return std::midpoint(seam.given[0], seam.given[1]); };
  for (int turn = 0; turn < 60; ++turn) {
    move(middle);
    about.amounts(found.data());
    for (Seam& seam : seams) {
      if (found[seam.unknown] == seam.amount) seam.given.fill(middle(seam));
      seam.given[found[seam.unknown] < seam.amount ? 0 : 1] = middle(seam);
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
  std::vector<Seam> seams;
  problem.labelled([&] {
    loads = initial_loads(problem, initial);
    Samples given = sampled_background(initial, problem.mesh());
    if (given.varies()) given.update(problem.mesh(), t);
    if (given.layered() || problem.structure().has_contacts) {
      // A node near an edge gets the mean that gives its halves the right content.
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
        const Seam seam{i,
                        {stencil.value(given, 0) / stencil.scale(0),
                         stencil.value(given, 1) / stencil.scale(1)}};
        if (seam.given[0] != seam.given[1]) seams.push_back(seam);
      }
    } else if (given.uniform()) {
      fill_on(threads, state.data(), state.size(), given.end(0));
    } else {
      copy_on(threads, given.at_nodes().data(), state.size(), state.data());
    }
  });
  problem.tie(state);
  problem.complete(t, state);
  if (loads.empty() && seams.empty()) return;
  std::optional<Linearization> about;
  if (problem.solver_needs().stored) about.emplace(problem);
  if (about && !seams.empty()) mend_seams(problem, *about, std::move(seams), t, state);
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
