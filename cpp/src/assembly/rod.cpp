#include "assembly/rod.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "assembly/storage.hpp"
#include "formula/table.hpp"
#include "problem/method.hpp"
#include "support/parallel.hpp"

namespace thetastep::detail {
namespace {

Mesh checked_mesh(const Problem& problem) {
  const bool left = std::holds_alternative<Periodic>(problem.left);
  const bool right = std::holds_alternative<Periodic>(problem.right);
  if (left != right) {
    refuse(left ? "left" : "right", " is Periodic but ", left ? "right" : "left",
           " is not. Make both ends Periodic, or neither.");
  }
  if (problem.capacity.varies_in_time()) {
    refuse("capacity is a function of time. Give one of position alone.");
  }
  Mesh mesh(problem.grid, problem.geometry);
  if (problem.geometry == Geometry::slab) return mesh;
  if (left) refuse("geometry is a cylinder or sphere, which cannot be Periodic. Use a slab.");
  if (problem.grid.x().front() < 0) {
    refuse("grid starts at ", problem.grid.x().front(),
           ", but in this geometry x is a radius. Start it at 0 or above.");
  }
  return mesh;
}

}  // namespace

Rod::Rod(const Problem& problem, const Space& space, const std::string& label) try
    : label_(label),
      mesh_(checked_mesh(problem)),
      fields_{
          Samples("diffusion", problem.diffusion, mesh_, Placement::in_series, Sign::not_negative),
          Samples("velocity", problem.velocity, mesh_,
                  problem.conservative ? Placement::cells : Placement::halves),
          Samples("decay", problem.decay, mesh_, Placement::halves),
          Samples("source", problem.source, mesh_, Placement::halves),
          Samples("capacity", problem.capacity, mesh_, Placement::halves, Sign::positive)},
      ends_{End(problem.left, 0, mesh_), End(problem.right, 1, mesh_)},
      whole_source_(problem.source),
      transfers_{ends_[0].transfer.signal().constant(), ends_[1].transfer.signal().constant()},
      size_(mesh_.cells() - first() + (ends_[1].open() ? 1 : 0)) {
  separate_source();
  traits_ = work_out_traits(problem, space);
  for (const Coefficient which : operator_coefficients)
    Parts::add_switches(field(which).field(), operator_switches_);
  Parts::add_switches(field(Coefficient::source).field(), source_switches_);
} catch (const InvalidArgument& error) {
  if (!label.empty()) refuse(label, error.what());
}

void Rod::separate_source() {
  const Formula* formula = field(Coefficient::source).formula();
  auto parts = formula != nullptr ? formula->separated() : std::nullopt;
  if (!parts) return;
  try {
    own(Coefficient::source) =
        Samples("source", Parts::from<Field>(parts->first), mesh_, Placement::halves);
  } catch (const InvalidArgument&) {
    return;  // a shape that is not finite may belong to a branch that is never taken
  }
  // The whole source then says where it is not finite.
  parts->second.on_bad_value = [whole = whole_source_, mesh = mesh_](double t) {
    Samples("source", whole, mesh, Placement::halves).update(mesh, t);
  };
  source_factor_ = {"source", nullptr,
                    Parts::with_switches_of(whole_source_, Parts::from<Signal>(parts->second))};
}

Traits Rod::work_out_traits(const Problem& problem, const Space& space) const {
  using enum Coefficient;
  Traits traits{.advection = advection_of(space),
                .consistent = has_consistent_mass(space),
                .conservative = problem.conservative,
                .periodic = ends_[0].kind == End::Kind::periodic,
                .has_flow = !field(velocity).zero(),
                .has_source = !field(source).zero() || source_factor_.varies(),
                .transfer_varies = ends_[0].transfer.varies() || ends_[1].transfer.varies(),
                .source_varies = field(source).varies()};
  traits.deep_ends = traits.conservative && traits.has_flow &&
                     traits.advection == Advection::central && (ends_[0].open() || ends_[1].open());
  const bool equal_cells = mesh_.even_slab() && field(capacity).uniform();
  traits.equal_source = equal_cells && field(source).uniform();
  traits.equal_rows = equal_cells && !traits.deep_ends;
  for (const Coefficient which : operator_coefficients) {
    traits.equal_rows &= field(which).uniform();
    traits.operator_varies |= field(which).varies();
  }
  for (const Samples& samples : fields_) {
    traits.has_function |= samples.varies() && samples.field().as<Table>() == nullptr;
    traits.has_black_box |= samples.varies() && samples.formula() == nullptr;
  }
  for_each_signal([&](const NamedSignal& signal) {
    const bool is_table = signal.signal().table() != nullptr ||
                          (&signal == &source_factor_ && whole_source_.as<Table>() != nullptr);
    traits.has_function |= signal.varies() && !is_table;
    traits.has_black_box |= signal.signal().function() != nullptr;
  });
  return traits;
}

void Rod::sample(Coefficient which, double t) {
  if (field(which).varies()) labelled([&] { own(which).update(mesh_, t); });
}

void Rod::sample_transfers(double t) {
  labelled([&] { transfers_ = {ends_[0].transfer.at(t), ends_[1].transfer.at(t)}; });
}

void Rod::forget_sample_times() {
  for (Samples& samples : fields_) samples.forget_time();
}

void Rod::release_samples() {
  if (!traits_.operator_varies) {
    for (const Coefficient which : operator_coefficients) own(which).release();
  }
  if (!traits_.source_varies) own(Coefficient::source).release();
  if (!traits_.fields_vary()) own(Coefficient::capacity).release();
}

void Rod::require_cover(double from, double to) const {
  labelled([&] {
    for_each_signal([&](const NamedSignal& signal) { signal.require_cover(from, to); });
    for (const Coefficient which : operator_coefficients) field(which).require_cover(from, to);
    const auto* table = whole_source_.as<Table>();
    if (table != nullptr && whole_source_.varies_in_time())
      detail::require_cover(*table, "source", "t", from, to);
  });
}

void Rod::start(const Field& initial, double t, std::span<double> nodes, ThreadPool* pool) const {
  ThreadPool serial;
  ThreadPool& threads = pool != nullptr ? *pool : serial;
  labelled([&] {
    Samples given("initial", initial, mesh_, Placement::halves);
    if (given.varies()) given.update(mesh_, t);
    if (given.uniform()) {
      fill_on(threads, nodes.data(), nodes.size(), given.end(0));
    } else if (!given.layered()) {
      copy_on(threads, given.at_nodes().data(), nodes.size(), nodes.data());
    } else {
      // A node near an edge gets the mean that gives its halves the right content.
      for (std::size_t i = 0; i < size_; ++i) {
        poll_at(i);
        const NodeSite site{*this, i};
        double mean = 0;
        double total = 0;
        for_each_side(site, [&](std::size_t side) {
          total += held(site, side);
          mean = std::lerp(mean, site.value(given, side), held(site, side) / total);
        });
        nodes[first() + i] = mean;
      }
    }
  });
  complete(t, nodes);
}

void Rod::complete(double t, std::span<double> nodes) const {
  if (traits_.periodic) nodes.back() = nodes.front();
  for (const End& end : ends_) {
    if (end.kind != End::Kind::fixed) continue;
    labelled([&] { nodes[end.side * mesh_.cells()] = end.value.at(t); });
  }
}

bool vary_alike(const Rod& a, const Rod& b) {
  if (!a.traits().fields_vary() && !b.traits().fields_vary()) return true;
  // A step that holds a switch of one member would change for all.
  if (!b.operator_switches().empty() || !b.source_switches().empty()) return false;
  const auto same_formula = [&](Coefficient which) {
    const Formula* p = a.field(which).formula();
    const Formula* q = b.field(which).formula();
    if (a.field(which).varies() != b.field(which).varies()) return false;
    return p == nullptr || q == nullptr ? p == q : p->graph == q->graph && p->result == q->result;
  };
  const auto same_kind = [](const End& p, const End& q) {
    return p.kind == q.kind && p.by_gradient == q.by_gradient;
  };
  return std::ranges::all_of(operator_coefficients, same_formula) &&
         same_formula(Coefficient::source) && std::ranges::equal(a.ends(), b.ends(), same_kind) &&
         a.traits().conservative == b.traits().conservative &&
         a.traits().deep_ends == b.traits().deep_ends;
}

}  // namespace thetastep::detail
