// Checks a Problem, samples it on its mesh, and works out its traits.

#include "assembly/model/discrete_problem.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "assembly/model/storage.hpp"
#include "formula/table.hpp"
#include "problem/method.hpp"
#include "support/doubles.hpp"
#include "support/parallel.hpp"

namespace thetastep::detail {
namespace {

void require_no_points(const char* name, const Field& given) {
  if (!InputAccess::point_values(given)) return;
  refuse(name, " is Points, which only source and initial can be. Give a narrow layer instead.");
}

Mesh checked_mesh(const Problem& problem, bool coupled) {
  const bool left = std::holds_alternative<Periodic>(problem.left);
  const bool right = std::holds_alternative<Periodic>(problem.right);
  if (left != right) {
    refuse(left ? "left" : "right", " is Periodic but ", left ? "right" : "left",
           " is not. Make both ends Periodic, or neither.");
  }
  if (left && problem.geometry != Geometry::slab)
    refuse("geometry is a cylinder or sphere, which cannot be Periodic. Use a slab.");
  Mesh mesh(problem, coupled);
  // The partitions around a ring must multiply to 1, up to the rounding of their product.
  constexpr double product_tolerance = 1e-12;
  if (const double round = mesh.scale(mesh.cells());
      left && std::abs(round - 1) > product_tolerance) {
    refuse("The partitions of contacts multiply to ", round, " around a Periodic ring, which ",
           "would pump for ever. Give partitions whose product is 1.");
  }
  return mesh;
}

// An advective flux that depends on a slope acts as a diffusion, and so needs a condition at each
// end. Throws if one is missing.
void require_ends_for(const Law& flux, std::span<const End> ends) {
  const auto reads_slope = [](const Law::Layer& layer) {
    return std::ranges::any_of(layer.dependencies, &FieldDependency::slope);
  };
  if (!flux.form.slope && (flux.form.solution || std::ranges::none_of(flux.layers, reads_slope)))
    return;
  for (const End& end : ends) {
    if (end.kind != End::Kind::none || end.opened || end.axis) continue;
    refuse(end.name(), " needs a boundary condition, because advective_flux depends on a slope. ",
           "Give it TotalFlux() for a closed end, or a Dirichlet value.");
  }
}

bool is_limited(const Problem& problem, const Space& space) {
  return advection_of(space) == Advection::limited &&
         !(InputAccess::is_zero(problem.velocity) && InputAccess::is_zero(problem.advective_flux));
}

bool is_nonlinear(const Problem& problem, const Space& space) {
  const auto has_law = [](const Boundary& end) {
    bool found = false;
    for_each_signal(end, [&](const Signal& signal) {
      found |= std::holds_alternative<forms::EndLaw>(classify(signal));
    });
    return found;
  };
  return std::ranges::any_of(std::array{&problem.diffusion, &problem.velocity, &problem.decay,
                                        &problem.source, &problem.capacity},
                             [](const Field* field) { return InputAccess::is_law(*field); }) ||
         is_limited(problem, space) || problem.capacity.varies_in_time() || problem.storage ||
         !InputAccess::is_zero(problem.advective_flux) || has_law(problem.left) ||
         has_law(problem.right);
}

}  // namespace

template <class Visit>
void DiscreteProblem::for_each_record(const Visit& visit) const {
  const auto visit_field = [&](const char* name, const FieldForm& given) {
    if (const Table* table = record_of(given)) visit(name, *table);
  };
  for_each_signal([&](const NamedSignal& signal) {
    if (const Table* table = record_of(signal.form())) visit(signal.name(), *table);
  });
  for (const Coefficient which : operator_coefficients)
    visit_field(field(which).name(), field(which).form());
  visit_field("source", classify(whole_source_));
  for (const Law& law : laws_) {
    for (const Law::Layer& layer : law.layers) visit_field(law.name, layer.input);
  }
}

DiscreteProblem::DiscreteProblem(const Problem& problem, const Space& space,
                                 const std::string& label, bool observed,
                                 FieldIndex field_index) try
    : label_(label),
      field_index_(field_index),
      mesh_(checked_mesh(problem, field_index.coupled_fields != nullptr)),
      fields_{sampled(Coefficient::diffusion, "diffusion", problem.diffusion, Placement::in_series,
                      Sign::not_negative),
              sampled(Coefficient::velocity, "velocity", problem.velocity,
                      problem.conservative ? Placement::cells : Placement::halves),
              sampled(Coefficient::decay, "decay", problem.decay, Placement::halves),
              sampled(Coefficient::source, "source", InputAccess::background(problem.source),
                      Placement::halves),
              sampled(Coefficient::capacity, "capacity", problem.capacity, Placement::halves,
                      Sign::positive)},
      ends_{End(problem.left, 0, mesh_, observed, field_index.coupled_fields != nullptr),
            End(problem.right, 1, mesh_, observed, field_index.coupled_fields != nullptr)},
      whole_source_(InputAccess::background(problem.source)),
      transfers_{ends_[0].transfer.constant(), ends_[1].transfer.constant()},
      size_(mesh_.vertices() - 1 - first() + (ends_[1].open() ? 1 : 0)) {
  add_other_laws(problem);
  find_solver_needs(problem, space);
  if (!solver_needs_.newton && !observed) separate_source();
  if (const auto& point_values = InputAccess::point_values(problem.source))
    points_ = PointSources(*point_values);
  find_time_dependence();
  find_structure(problem, space);
  find_algebraic();
  join_coupled_fields();
  if (structure_.has_points)
    points_.loads = loads_of(*this, "source", InputAccess::point_values(problem.source)->positions);
  for (const ContactCell& contact_cell : mesh_.contact_cells()) {
    const std::size_t left = contact_cell.vertex - first();
    const std::size_t right = left + (contact_cell.conductance > 0 ? 1 : 0);
    capacity_at_contacts_.push_back({half_cell_capacity(NodeStencil{*this, left}, 0),
                                     half_cell_capacity(NodeStencil{*this, right}, 1)});
  }
  for_each_record(
      [&](std::string_view, const Table& table) { covered_ = overlap(covered_, cover(table)); });
} catch (const InvalidArgument& error) {
  if (!label.empty()) refuse(label, error.what());
}

Samples DiscreteProblem::sampled(Coefficient which, const char* name, const Field& given,
                                 Placement placement, Sign sign) {
  require_no_points(name, given);
  if (!InputAccess::is_law(given) && !(which == Coefficient::capacity && given.varies_in_time()))
    return {name, given, mesh_, placement, sign};
  laws_.emplace_back(which, name, given, mesh_,
                     which == Coefficient::velocity ? Placement::cells : placement, sign,
                     field_index_);
  return {name, sign == Sign::any ? 0.0 : 1.0, mesh_, placement, sign};
}

// Adds the laws that have no Samples: the storage, the advective flux and the laws of the ends.
void DiscreteProblem::add_other_laws(const Problem& problem) {
  require_no_points("advective_flux", problem.advective_flux);
  if (problem.storage) {
    require_no_points("storage", *problem.storage);
    const Samples& capacity = field(Coefficient::capacity);
    if (law(Coefficient::capacity) != nullptr || !capacity.uniform() || capacity.end(0) != 1)
      refuse("storage and capacity are both given, but the one replaces the other. Give one.");
    laws_.emplace_back(Coefficient::storage, "storage", *problem.storage, mesh_, Placement::halves,
                       Sign::any, field_index_);
  }
  if (!InputAccess::is_zero(problem.advective_flux)) {
    laws_.emplace_back(Coefficient::advective_flux, "advective_flux", problem.advective_flux, mesh_,
                       Placement::cells, Sign::any, field_index_);
  }
  static constexpr std::array<std::array<const char*, 5>, 2> names{
      {{"left.ambient", "left.inflow", "left.transfer", "left.gradient", "left.value"},
       {"right.ambient", "right.inflow", "right.transfer", "right.gradient", "right.value"}}};
  for (const End& end : ends_) {
    for (const Role role : {Role::value, Role::inflow, Role::transfer}) {
      const auto i = static_cast<std::size_t>(role);
      const std::optional<Field>& given = end.laws[i];
      if (!given) continue;
      laws_.emplace_back(end_coefficient(end.side, role),
                         names[end.side][end.opened        ? 4
                                         : end.by_gradient ? 3
                                                           : i],
                         *given, mesh_, Placement::halves,
                         role == Role::transfer ? Sign::not_negative : Sign::any, field_index_);
    }
  }
}

const Law* DiscreteProblem::law(Coefficient which) const {
  const auto found = std::ranges::find(laws_, which, &Law::which);
  return found == laws_.end() ? nullptr : &*found;
}

// Splits the source into a shape in space and a factor in time, if its formula is such a product.
void DiscreteProblem::separate_source() {
  const Formula* formula = field(Coefficient::source).formula();
  auto parts = formula != nullptr ? formula->separated() : std::nullopt;
  if (!parts) return;
  try {
    own(Coefficient::source) =
        Samples("source", InputAccess::from<Field>(parts->first), mesh_, Placement::halves);
  } catch (const InvalidArgument&) {
    // Keep the source whole: a shape that is not finite may belong to a branch that is never taken.
    return;
  }
  // If the factor is not finite, sample the whole source, so that the error describes the function
  // that the caller gave.
  parts->second.on_bad_value = [whole = whole_source_, mesh = mesh_](double t, double) {
    Samples("source", whole, mesh, Placement::halves).update(mesh, t);
  };
  source_factor_ = {
      "source", nullptr,
      InputAccess::with_breakpoints_of(whole_source_, InputAccess::from<Signal>(parts->second))};
}

// Marks the unknowns that have no capacity in either of their half cells.
void DiscreteProblem::find_algebraic() {
  const Samples& capacity = field(Coefficient::capacity);
  const Law* own = law(Coefficient::storage);
  if (own == nullptr) own = law(Coefficient::capacity);
  if (own != nullptr ? std::ranges::none_of(own->layers, &Law::Layer::empty)
                     : capacity.uniform() && !capacity.zero())
    return;
  algebraic_.assign(size_, true);
  for (std::size_t i = 0; i < size_; ++i) {
    poll_at(i);
    const NodeStencil stencil{*this, i};
    for_each_side(stencil, [&](std::size_t side) {
      const auto holds = [&](const Law::Layer& layer) {
        return !layer.empty && (!layer.share || stencil.value(*layer.share, side) > 0);
      };
      if (own != nullptr ? std::ranges::any_of(own->layers, holds)
                         : stencil.value(capacity, side) > 0)
        algebraic_[i] = false;
    });
    solver_needs_.initialisation = solver_needs_.algebraic |= algebraic_[i];
  }
}

// Marks the pinned end nodes as algebraic, lists the fields that the laws read, and checks that the
// ends suit those laws.
void DiscreteProblem::join_coupled_fields() {
  for (const End& end : ends_) {
    if (!end.pinned) continue;
    algebraic_.resize(size_);
    algebraic_[end.side * (size_ - 1)] = solver_needs_.algebraic = true;
    const Law* const value = law(end_coefficient(end.side, Role::value));
    solver_needs_.initialisation |= value != nullptr;
    if (value != nullptr && value->form.solution) {
      refuse(end.name(),
             " is a Dirichlet value that depends on its own field, which it sets. Give ",
             "one of time or of other fields, or a Robin or Neumann condition.");
    }
  }
  for (const Law& law : laws_) {
    for (const Law::Layer& layer : law.layers) {
      for (const FieldDependency& dependency : layer.dependencies)
        other_fields_.push_back(dependency.field);
    }
  }
  if (const Law* flux = law(Coefficient::advective_flux)) require_ends_for(*flux, ends_);
  std::ranges::sort(other_fields_);
  other_fields_.erase(std::unique(other_fields_.begin(), other_fields_.end()), other_fields_.end());
}

void DiscreteProblem::find_solver_needs(const Problem& problem, const Space& space) {
  SolverNeeds& needs = solver_needs_;
  needs.coupled = field_index_.coupled_fields != nullptr;
  needs.newton = needs.coupled || is_nonlinear(problem, space);
  for (const Law& law : laws_) {
    const bool can_integrate =
        law.which == Coefficient::capacity && !law.form.time && !law.form.slope && !law.form.others;
    needs.stored |= law.which == Coefficient::storage || can_integrate;
    needs.rough |= !law.on_faces() && law.form.degree >= no_polynomial;
  }
}

void DiscreteProblem::find_time_dependence() {
  TimeDependence& found = time_dependence_;
  const Samples& source = field(Coefficient::source);
  for (const Coefficient which : operator_coefficients) {
    found.operator_varies |= field(which).varies();
    InputAccess::add_breakpoints(field(which).field(), operator_breakpoints_);
  }
  if (solver_needs_.newton) end_factor_breakpoints_ = operator_breakpoints_;
  found.transfer_varies = ends_[0].transfer.varies() || ends_[1].transfer.varies();
  found.source_varies = source.varies();
  InputAccess::add_breakpoints(source.field(),
                               solver_needs_.newton ? operator_breakpoints_ : source_breakpoints_);
  for (const Samples& samples : fields_) {
    found.has_function |= samples.varies() && record_of(samples.form()) == nullptr;
    found.has_black_box |= samples.varies() && samples.formula() == nullptr;
  }
  for (const Law& law : laws_) {
    InputAccess::add_breakpoints(law.field, operator_breakpoints_);
    if (law.on_faces() || law.is_transfer())
      InputAccess::add_breakpoints(law.field, end_factor_breakpoints_);
    found.has_function |= law.form.time;
    found.has_black_box |= law.form.time && law.has_function;
  }
  found.drifts = operator_breakpoints_.degree() > 0 || source_breakpoints_.degree() > 0;
  for_each_signal([&](const NamedSignal& signal) {
    const bool is_table =
        record_of(signal.form()) != nullptr ||
        (&signal == &source_factor_ && record_of(classify(whole_source_)) != nullptr);
    found.has_function |= signal.varies() && !is_table;
    found.has_black_box |= std::holds_alternative<forms::SignalCallback>(signal.form());
    found.drifts |= signal.varies() && signal.breakpoints()->degree() > 0;
  });
}

void DiscreteProblem::find_structure(const Problem& problem, const Space& space) {
  using enum Coefficient;
  const bool has_contacts = !mesh_.contact_cells().empty();
  Structure& found =
      structure_ = {.advection = advection_of(space),
                    .consistent_mass = has_consistent_mass(space) && !solver_needs_.newton,
                    .conservative = problem.conservative,
                    .periodic = ends_[0].kind == End::Kind::periodic,
                    .has_transport = InputAccess::moves(problem),
                    .has_flow = !field(velocity).zero(),
                    .has_source = !field(source).zero() || source_factor_.varies(),
                    .has_points = !points_.values.empty(),
                    .has_contacts = has_contacts,
                    .balances_total_flux = has_contacts || ends_[0].total || ends_[1].total,
                    .limited = is_limited(problem, space)};
  const bool clamps = (found.conservative || found.balances_total_flux) && found.has_flow &&
                      found.advection == Advection::central &&
                      (ends_[0].open() || ends_[1].open() || has_contacts);
  found.deep_ends = clamps || found.limited;
  const bool equal_cells = mesh_.even_slab() && field(capacity).uniform();
  const bool equal_rows = equal_cells && !found.deep_ends &&
                          std::ranges::all_of(operator_coefficients, [&](Coefficient which) {
                            return field(which).uniform();
                          });
  found.equal_source = equal_cells && field(source).uniform() && !has_contacts;
  found.equal_rows = equal_rows && !has_contacts;
  found.equal_between_contacts = equal_rows && !time_dependence_.operator_varies;
}

void DiscreteProblem::sample(Coefficient which, double t) {
  if (field(which).varies()) labelled([&] { own(which).update(mesh_, t); });
}

void DiscreteProblem::sample_transfers(double t) {
  labelled([&] { transfers_ = {ends_[0].transfer.at(t), ends_[1].transfer.at(t)}; });
}

void DiscreteProblem::forget_sample_times() {
  for (Samples& samples : fields_) samples.forget_time();
}

void DiscreteProblem::release_samples() {
  if (solver_needs_.newton) return;
  if (!time_dependence_.operator_varies) {
    for (const Coefficient which : operator_coefficients) own(which).release();
  }
  if (!time_dependence_.source_varies) own(Coefficient::source).release();
  if (!fields_vary()) own(Coefficient::capacity).release();
}

void DiscreteProblem::require_cover(double from, double to) const {
  if (from >= covered_.from && to <= covered_.to) return;
  labelled([&] {
    for_each_record([&](std::string_view name, const Table& table) {
      detail::require_cover(table, name, "t", from, to);
    });
  });
}

void DiscreteProblem::require_constant(std::string_view consequence) const {
  const auto require = [&](const char* name, bool varies) {
    if (varies) refuse(name, " depends on time, so ", consequence);
  };
  for (const Samples& samples : fields_) require(samples.name(), samples.varies());
  require("source", source_factor_.varies() || points_.vary());
  for (const End& end : ends_) require(end.name(), end.varies());
  for (const Law& law : laws_) require(law.name, law.form.time);
}

void DiscreteProblem::complete(double t, std::span<double> state) const {
  const std::size_t last = mesh_.vertices() - 1;
  if (structure_.periodic) state[last] = state[0];
  for (const End& end : ends_) {
    if (!end.prescribed()) continue;
    labelled([&] { state[end.side * last] = end.value.at(t); });
  }
}

void DiscreteProblem::take(std::span<const double> u, std::span<double> state) const {
  if (!structure_.has_contacts) return void(std::ranges::copy(u, state.begin()));
  double* to = state.data();
  std::size_t node = 0;
  double scale = 1;
  for (std::size_t j = 0; j < capacity_at_contacts_.size(); ++j) {
    const ContactCell& contact_cell = mesh_.contact_cells()[j];
    for (; node <= contact_cell.cell; ++node) *to++ = u[node] / scale;
    scale = contact_cell.scale;
    const auto [left, right] = capacity_at_contacts_[j];
    if (contact_cell.conductance == 0)
      to[-1] = weighted_mean(to[-1], left, u[node++] / scale, right);
  }
  for (; node < u.size(); ++node) *to++ = u[node] / scale;
  tie(state);
}

void DiscreteProblem::tie(std::span<double> state) const {
  for (std::size_t j = 0; structure_.has_transport && j < capacity_at_contacts_.size(); ++j) {
    const ContactCell& contact_cell = mesh_.contact_cells()[j];
    if (contact_cell.conductance != ContactCell::tied) continue;
    const auto [left, right] = capacity_at_contacts_[j];
    state[contact_cell.vertex] = state[contact_cell.vertex + 1] =
        weighted_mean(state[contact_cell.vertex], left, state[contact_cell.vertex + 1], right);
  }
}

bool uses_newton(const Statement& statement, const Space& space) {
  return !statement.names.empty() || is_nonlinear(statement.problems[0], space);
}

bool vary_alike(const DiscreteProblem& a, const DiscreteProblem& b) {
  if (!a.fields_vary() && !b.fields_vary()) return true;
  if (a.solver_needs().newton != b.solver_needs().newton ||
      a.structure().limited != b.structure().limited)
    return false;
  // A step that contains a breakpoint is treated differently, which would affect all the members.
  if (!b.operator_breakpoints().empty() || !b.source_breakpoints().empty()) return false;
  const auto same_formula = [&](Coefficient which) {
    return a.field(which).varies() == b.field(which).varies() &&
           same_but_for_parameters(a.field(which).formula(), b.field(which).formula());
  };
  const auto same_kind = [](const End& p, const End& q) {
    return p.kind == q.kind && p.by_gradient == q.by_gradient && p.total == q.total;
  };
  const auto same_place = [](const ContactCell& p, const ContactCell& q) {
    return p.cell == q.cell && (p.conductance == 0) == (q.conductance == 0);
  };
  return std::ranges::all_of(operator_coefficients, same_formula) &&
         same_formula(Coefficient::source) && std::ranges::equal(a.ends(), b.ends(), same_kind) &&
         std::ranges::equal(a.laws(), b.laws(), &Law::alike) &&
         std::ranges::equal(a.mesh().contact_cells(), b.mesh().contact_cells(), same_place) &&
         a.structure().has_points == b.structure().has_points &&
         a.structure().conservative == b.structure().conservative &&
         a.structure().deep_ends == b.structure().deep_ends;
}

}  // namespace thetastep::detail
