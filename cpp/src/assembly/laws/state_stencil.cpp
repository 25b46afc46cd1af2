// Evaluates the laws of a nonlinear problem on the half cells, faces and ends of a stencil.

#include "assembly/laws/state_stencil.hpp"

#include "assembly/terms/face_flux.hpp"

#include <algorithm>
#include <limits>

// The analyser loses sight of the closures that a std::function takes over.
// NOLINTBEGIN(clang-analyzer-cplusplus.NewDeleteLeaks)
namespace thetastep::detail {
namespace {

Expr read_value(LawReader& reader, const LawPoint& point) { return reader.value(point); }
Expr read_slope(LawReader& reader, const LawPoint& point) { return reader.slope(point); }
using Reading = Expr (*)(LawReader&, const LawPoint&);
constexpr Reading by_value = read_value;
constexpr Reading by_slope = read_slope;

// An entropy fix: the speed to add where the wave speed changes sign within a cell. Without it, a
// rarefaction that ought to spread would remain a shock. The arguments are the wave speeds at the
// two nodes, and their mean over the values in between.
Expr spreading(const Expr& a, const Expr& b, const Expr& middle) {
  const auto mean = [](const Expr& p, const Expr& q, const Expr& between) {
    return (p + q) * 0.25 + between * 0.5;
  };
  return mean(absolute(a), absolute(b), absolute(middle)) - absolute(mean(a, b, middle));
}

}  // namespace

StateGraph::StateGraph(std::span<DiscreteProblem* const> problems, const Ordering& ordering)
    : stencils(problems, ordering, /*inlines=*/true, /*once=*/false) {
  evaluation_point.scale.fill(1);
  evaluation_point.scales.fill(1);
}

Expr StateGraph::read(const double* values, std::size_t stride) {
  const auto known = std::ranges::find(reads_, values, &std::pair<const double*, Expr>::first);
  if (known != reads_.end()) return known->second;
  const auto gather = [=](const StencilGraph&, std::size_t, std::span<double> out) {
    for (std::size_t lane = 0; lane < out.size(); ++lane) out[lane] = values[lane * stride];
  };
  return reads_.emplace_back(values, stencils.input({.run = true}, gather)).second;
}

LawReader& StateGraph::reader(Coefficient which, std::size_t layer) {
  // This relative step, near the square root of epsilon, balances the rounding error of a finite
  // difference against the width of the features that it can resolve.
  constexpr double relative_step = 1e-8;
  const Expr difference = stencils.problems[0]->law(which)->is_rate()
                              ? read(evaluation_point.rate_difference)
                              : relative_step;
  const DiscreteProblem& problem = *stencils.problems[0];
  std::vector<Expr> dependency_scales;
  for (const FieldDependency& dependency : problem.law(which)->layers[layer].dependencies) {
    const double length = dependency.slope ? problem.mesh().end(1) - problem.mesh().end(0) : 1;
    dependency_scales.push_back(read(evaluation_point.scales[dependency.field]) / length);
  }
  return readers
      .try_emplace({which, layer}, stencils, evaluation_point, read(evaluation_point.scale),
                   difference, std::move(dependency_scales), which, layer)
      .first->second;
}

StateStencil::StateStencil(StateGraph& graph, std::optional<std::size_t> unknown, bool apart)
    : GraphStencil(graph.stencils, unknown), state_(graph), apart_(apart), u_(around(0)) {
  if (apart) u_[1] = state(1);
  for (std::size_t side = 0; side < 2; ++side) {
    // The boundary value is an input of the graph even if it is constant, because the matrix needs
    // the derivative with respect to it.
    if (is_nearest(side) && end(side).kind == End::Kind::fixed)
      u_[2 * side] = state_.read(state_.evaluation_point.ends[side][0]);
  }
}

// The entries of state array `index` at the node and its neighbours. A missing neighbour gives 0.
StateStencil::Three StateStencil::around(std::uint32_t index) const {
  Three found{0, state(index), 0};
  const std::size_t n = graph_.ordering.unknowns;
  for (std::size_t side = 0; side < 2; ++side) {
    if (!unknown_) {
      found[2 * side] = shifted(found[1], side);
    } else if (!is_nearest(side) || structure().periodic) {
      found[2 * side] = entry(index, (*unknown_ + n + 2 * side - 1) % n);
    }
  }
  return found;
}

const StateStencil::Three& StateStencil::other(std::size_t field) const {
  const auto known = others_.find(field);
  if (known != others_.end()) return known->second;
  return others_[field] = around(Program::last_state + static_cast<std::uint32_t>(field));
}

// The value or the slope of another field. Its value on a face is the mean of the two nodes.
Expr StateStencil::dependency_value(const FieldDependency& dependency, Where where,
                                    std::size_t side) const {
  const DiscreteProblem& problem =
      *graph_.problems[0]->field_index().coupled_fields->problems[dependency.field];
  const Expr factor = gathered(
      {scale_of_cell, node_side(side), Half::own, &problem}, false,
      [&](const DiscreteProblem&) { return !problem.mesh().scaled(); },
      [&problem, own = node_side(side)](const NodeStencil& at) {
        return NodeStencil{problem, at.unknown}.scale(own);
      });
  const Three& values = other(dependency.field);
  if (!dependency.slope)
    return (where == Where::face ? (values[side] + values[side + 1]) * 0.5 : values[1]) * factor;
  if (where == Where::end) {
    const End& own = problem.ends()[side];
    const bool carries = problem.structure().has_flow || problem.has_law_of_flow();
    const bool is_flat = own.axis || (own.kind == End::Kind::flux && own.inflow.zero() &&
                                      own.transfer.zero() && !(own.total && carries));
    if (is_flat) return 0;
    side = 1 - side;
  }
  return per(values[side + 1] - values[side], width(side)) * factor;
}

// A tied contact is given a conductance relative to that of the cells beside it.
Expr StateStencil::contact(std::size_t side) const {
  const Expr given = GraphStencil::contact(side);
  if (!unknown_ || !given.is(ContactCell::tied)) return given;
  Expr strongest;
  for (std::size_t own = 0; own < 2; ++own) {
    const auto [flow, coupling] = face_flux(StateStencil(state_, *unknown_ + side + own - 1), own);
    strongest = maximum(strongest, absolute(flow) + absolute(coupling));
  }
  // The contact conducts so much better than those cells that the drop across it is negligible.
  constexpr double tie_strength = 1e9;
  return strongest * tie_strength;
}

Expr StateStencil::state(std::uint32_t index) const {
  return unknown_ ? entry(index, *unknown_) : graph_.graph.state(index);
}

Expr StateStencil::entry(std::uint32_t state, std::size_t unknown) const {
  const std::uint32_t own = std::min(state, Program::last_state);
  const std::size_t start = (state - own) * graph_.ordering.rows() * lanes;
  return graph_.input({.run = true}, [&array = state_.evaluation_point.states[own],
                                      slot = start + graph_.ordering.slot(unknown)](
                                         const StencilGraph&, std::size_t, std::span<double> out) {
    for (std::size_t lane = 0; lane < out.size(); ++lane) out[lane] = array[slot + lane];
  });
}

Expr StateStencil::slope(std::size_t side) const {
  return per(side == 0 ? u() - beside(0) : beside(1) - u(), width(side));
}

Tangent StateStencil::tangent(const Expr& expr, const Three& by) const {
  return differentiate(expr, [&](NodeId id) {
    Tangent seed;
    for (std::size_t i = 0; i < by.size(); ++i) {
      if (by[i].graph != nullptr && by[i].id == id) seed[i] = seed[by_all] = 1;
    }
    return seed;
  });
}

// The fraction of a half cell, a cell or an end that one layer of a law fills.
Expr StateStencil::share(const Law& law, std::size_t layer, Where where, std::size_t side) const {
  if (!law.layers[layer].share) return 1;
  const auto samples = [layer,
                        which = law.which](const DiscreteProblem& problem) -> const Samples& {
    return *problem.law(which)->layers[layer].share;  // NOLINT(bugprone-unchecked-optional-access)
  };
  if (where == Where::end) {
    return fixed({sampled_at_end, side, Half::own, &law, layer},
                 [=](const DiscreteProblem& problem) { return samples(problem).end(side); });
  }
  return gathered(
      {sampled, side, Half::own, &law, layer}, false,
      [&](const DiscreteProblem& problem) { return samples(problem).uniform(); },
      [=](const NodeStencil& stencil) { return stencil.value(samples(stencil.problem), side); });
}

Expr StateStencil::combined(const Law& law, Where where, std::size_t side, const Expr& u,
                            const Expr& slope, Read read, const Expr& nudge) const {
  const std::size_t own_side = node_side(side);
  const auto numbered = [&](bool by_node) {
    if (!by_node) {
      return fixed({number}, [&problems = graph_.problems](const DiscreteProblem& problem) {
        return static_cast<double>(std::ranges::find(problems, &problem) - problems.begin());
      });
    }
    return gathered(
        {.quantity = number, .side = own_side, .index = 1}, false,
        [](const DiscreteProblem&) { return false; },
        [=](const NodeStencil& stencil) { return static_cast<double>(stencil.node(own_side)); });
  };
  LawPoint point{.at = {0, graph_.time(), u * scale(side), slope * scale(side)},
                 .number = numbered};
  if (law.which == Coefficient::storage)
    point.at[Formula::time] = state_.read(state_.evaluation_point.storage_time);
  if (law.form.position) {
    const bool on_face = where == Where::face;
    point.at[Formula::position] =
        where == Where::end ? end_position(side) : position(on_face, on_face ? side : own_side);
  }
  const bool in_series = law.in_series && where == Where::face;
  Expr sum = 0;
  for (std::size_t i = 0; i < law.layers.size(); ++i) {
    const Law::Layer& layer = law.layers[i];
    const auto own = [i, which = law.which](const DiscreteProblem& problem) -> const Law::Layer& {
      return problem.law(which)->layers[i];
    };
    point.inside = share(law, i, where, side);
    if (point.inside.is(0)) continue;
    point.parameters.resize(layer.formula() != nullptr ? layer.formula()->parameters.size()
                                                       : layer.dependencies.size());
    for (std::size_t k = 0; k < layer.dependencies.size(); ++k) {
      const FieldDependency& dependency = layer.dependencies[k];
      point.parameters[k] = dependency_value(dependency, where, side);
      if (!nudge.is(0) && !dependency.slope)
        point.parameters[k] = point.parameters[k] +
                              nudge * state_.read(state_.evaluation_point.scales[dependency.field]);
    }
    for (std::size_t k = layer.dependencies.size(); k < point.parameters.size(); ++k) {
      point.parameters[k] = fixed(
          {.quantity = parameter, .of = &layer, .index = k},
          [=](const DiscreteProblem& problem) { return own(problem).formula()->parameters[k]; });
    }
    Expr value;
    if (layer.formula() != nullptr || layer.function() != nullptr) {
      value = read(state_.reader(law.which, i), point);
    } else {
      value = fixed({.quantity = parameter, .of = &layer},
                    [=](const DiscreteProblem& problem) { return own(problem).field.constant(); });
    }
    // This floor keeps the harmonic mean finite where a layer does not conduct.
    constexpr double least_diffusion = 1e-100;
    sum = sum +
          select(point.inside,
                 in_series ? point.inside / maximum(value, least_diffusion) : point.inside * value,
                 0);
  }
  return in_series ? 1 / sum : sum;
}

// The mean of a law over the values of the solution between the two nodes of a cell.
Expr StateStencil::face_mean(const Law& law, std::size_t side) const {
  return combined(law, Where::face, side, u_[side + 1], slope(side),
                  [&](LawReader& reader, const LawPoint& point) {
                    return reader.mean(point, u_[side] * scale(side));
                  });
}

Expr StateStencil::field(Coefficient which, std::size_t side, Half half) const {
  const Law* const own = law(which);
  if (own == nullptr || which == Coefficient::velocity || which == Coefficient::capacity)
    return GraphStencil::field(which, side, half);
  if (which == Coefficient::diffusion) {
    std::optional<Expr>& known = diffusion_[side];
    if (!known)
      known = inherits(side) ? shifted(field(which, 1), 0) : maximum(face_mean(*own, side), 0);
    return *known;
  }
  return on_half_cell(*own, side);
}

Expr StateStencil::on_half_cell(const Law& law, std::size_t side) const {
  return combined(law, Where::half_cell, side, u(), slope(side), by_value);
}

Expr StateStencil::at_end(Coefficient which, std::size_t side) const {
  const Law* const own = law(which);
  if (own == nullptr || which != Coefficient::diffusion || !end(side).by_gradient)
    return GraphStencil::at_end(which, side);  // only a given gradient needs the law there
  return maximum(combined(*own, Where::end, side, u(), end_value(side, Role::inflow), by_value), 0);
}

Expr StateStencil::end_value(std::size_t side, Role role) const {
  if (const Law* const own = law(end_coefficient(side, role))) {
    const Expr value = combined(*own, Where::end, side, u(), 0, by_value);
    return role == Role::transfer ? maximum(value, 0) : per(value, scale(side));
  }
  const auto i = static_cast<std::size_t>(role);
  const auto signal = [=](const DiscreteProblem* problem) {
    return problem->ends()[side].signals()[i];
  };
  if (std::ranges::any_of(graph_.problems, &NamedSignal::varies, signal))
    return state_.read(state_.evaluation_point.ends[side][i]);
  return fixed({.quantity = sampled_at_end, .of = signal(graph_.problems[0])},
               [=](const DiscreteProblem& problem) { return signal(&problem)->constant(); });
}

Expr StateStencil::stored(std::size_t side, bool derivative) const {
  if (const Law* const storage = law(Coefficient::storage)) {
    if (derivative) return combined(*storage, Where::half_cell, side, u(), 0, by_slope);
    return per(combined(*storage, Where::half_cell, side, u(), 0, by_value), scale(side));
  }
  if (!stores_amounts()) return derivative ? 1 : u();
  const Expr from = derivative ? u() * scale(side) : state_.read(state_.evaluation_point.reference);
  const Expr mean =
      combined(*law(Coefficient::capacity), Where::half_cell, side, u(), 0,
               [&](LawReader& reader, const LawPoint& point) { return reader.mean(point, from); });
  return derivative ? mean : (u() - per(from, scale(side))) * mean;
}

// The conservative flux of the laws of flow at the solution `u`, and its derivative, which is the
// wave speed.
std::pair<Expr, Expr> StateStencil::advected(Where where, std::size_t side, const Expr& u) const {
  const Expr u_x = where == Where::end ? slope_at_end(side) : slope(side);
  const auto read = [&](const Law& own, Reading how) {
    const Expr found = combined(own, where, side, u, u_x, how);
    if (how == by_value) return found;
    // combined() includes the value of any layer that is a number. The derivative of such a layer
    // is 0, so that value is subtracted again.
    return found -
           combined(own, where, side, u, u_x, [](LawReader&, const LawPoint&) { return Expr(); });
  };
  Expr flux;
  Expr speed;
  if (const Law* const own = law(Coefficient::advective_flux)) {
    flux = per(read(*own, by_value), scale(side));
    if (own->form.solution) speed = read(*own, by_slope);
  }
  if (const Law* const own = law(Coefficient::velocity);
      own != nullptr && structure().conservative) {
    flux = flux + read(*own, by_value) * u;
    speed = speed + read(*own, by_value) + read(*own, by_slope) * (u * scale(side));
  }
  return {flux, speed};
}

Carried StateStencil::work_out_carried(std::size_t side) const {
  if (!graph_.problems[0]->has_law_of_flow()) return {};
  const Law* const velocity = law(Coefficient::velocity);
  const Expr& a = u_[side];
  const Expr& b = u_[side + 1];
  const Law* const flux = law(Coefficient::advective_flux);
  if (velocity == nullptr && !flux->form.solution)
    return {.flux = advected(Where::face, side, u()).first, .drift = 0, .wave = 0, .speed = 0};
  auto [flux_a, speed_a] = advected(Where::face, side, a);
  auto [flux_b, speed_b] = advected(Where::face, side, b);
  Carried found{.flux = (flux_a + flux_b) * 0.5, .drift = 0, .wave = 0, .speed = 0};
  if (!flux_a.same(flux_b)) {
    // The mean wave speed is a difference quotient of the flux. Where the two values or their
    // fluxes are so close that rounding would spoil the quotient, the faster of the two speeds is
    // used.
    constexpr double least_relative_gap = 1e-8;
    constexpr double least_relative_flux = 1e-12;
    constexpr double least_gap = 1e-100;
    const Expr faster =
        applied(Op::frozen, {select(absolute(speed_a) < absolute(speed_b), speed_b, speed_a)});
    const Expr gap = absolute(b - a);
    const Expr distinct =
        ((absolute(a) + absolute(b)) * least_relative_gap + least_gap < gap) *
        maximum(absolute(flux_a) * least_relative_flux < gap * absolute(faster),
                absolute(flux_a) * least_relative_flux < absolute(flux_b - flux_a));
    found.wave = select(distinct, (flux_b - flux_a) / (b - a), faster);
    found.fastest = absolute(faster);
  }
  if (velocity != nullptr && !structure().conservative) {
    found.drift = face_mean(*velocity, side);
    speed_a = speed_a + combined(*velocity, Where::face, side, a, slope(side), by_value);
    speed_b = speed_b + combined(*velocity, Where::face, side, b, slope(side), by_value);
  }
  found.wave = found.wave + found.drift;
  found.speed = absolute(found.wave) + spreading(speed_a, speed_b, found.wave);
  return found;
}

Expr StateStencil::unless_upwinded(std::size_t side, const Expr& speed,
                                   const Expr& conductance) const {
  if (std::ranges::none_of(laws(), &Law::is_rough_flux)) return speed;
  const Expr outweighs = conductance * 2 < maximum(speed, area(side) * carried(side).fastest);
  // At this Peclet number the scheme keeps a few per cent of the diffusion, so that the flux still
  // responds to both nodes.
  constexpr double most_peclet = 4;
  return select(outweighs * state_.read(state_.evaluation_point.upwinds),
                applied(Op::frozen, {minimum(speed, conductance * most_peclet)}), speed);
}

const Carried& StateStencil::carried(std::size_t side) const {
  std::optional<Carried>& known = carried_[side];
  if (known) return *known;
  if (!inherits(side)) return known.emplace(work_out_carried(side));
  const auto& [flux, drift, wave, speed, fastest] = carried(1);
  return known.emplace(Carried{shifted(flux, 0), shifted(drift, 0), shifted(wave, 0),
                               shifted(speed, 0), shifted(fastest, 0)});
}

std::pair<Expr, Expr> StateStencil::carried_at_node(std::size_t side) const {
  const Law* const own = structure().conservative ? nullptr : law(Coefficient::velocity);
  return {advected(Where::half_cell, side, u()).first,
          own != nullptr ? on_half_cell(*own, side) * u() : 0};
}

std::pair<Expr, Expr> StateStencil::carried_at_end(std::size_t side) const {
  auto [flux, speed] = advected(Where::end, side, u());
  if (const Law* const own = law(Coefficient::velocity);
      own != nullptr && !structure().conservative)
    speed = speed + combined(*own, Where::end, side, u(), slope_at_end(side), by_value);
  return {flux, speed};
}

}  // namespace thetastep::detail
// NOLINTEND(clang-analyzer-cplusplus.NewDeleteLeaks)
