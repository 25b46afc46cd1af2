#include "assembly/assembly.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "problem/method.hpp"
#include "support/memory.hpp"
#include "support/parallel.hpp"

namespace thetastep::detail {
namespace {

// The flux from a node to its neighbour is flow u + coupling (u - neighbour). This is the coupling.
double coupling(Advection advection, double conductance, double flow) {
  if (flow == 0) return conductance;
  // Below this the exponential formula equals the central one to rounding, and then nears 0 / 0.
  constexpr double weak = 1e-8;
  if (advection == Advection::central ||
      (advection == Advection::exponential && std::abs(flow) < weak * conductance)) {
    return conductance - flow / 2;
  }
  if (advection == Advection::upwind || conductance == 0) return conductance + std::max(-flow, 0.0);
  return flow / std::expm1(flow / conductance);
}

// The off-diagonal entry of an element whose halves hold p and q: h / 6 if both are h / 2. This
// mean keeps the element's matrix between its lumped form and a third of it, however p and q
// differ.
double shared(double p, double q) {
  const bool same_sign = (p > 0 && q > 0) || (p < 0 && q < 0);
  return same_sign ? 2 * p * (q / (p + q)) / 3 : 0;
}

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

// Across a cell, as seen from one of its nodes.
struct Assembly::Transport {
  double flow;  // away from the node
  double coupling;
};

Assembly::Assembly(const Problem& problem, const Space& space, const std::string& label) try
    : label_(label),
      mesh_(checked_mesh(problem)),
      advection_(advection_of(space)),
      consistent_(has_consistent_mass(space)),
      conservative_(problem.conservative),
      diffusion_("diffusion", problem.diffusion, mesh_, Placement::in_series, Sign::not_negative),
      velocity_("velocity", problem.velocity, mesh_,
                conservative_ ? Placement::cells : Placement::halves),
      decay_("decay", problem.decay, mesh_, Placement::halves),
      load_("source", problem.source, mesh_, Placement::halves),
      capacity_("capacity", problem.capacity, mesh_, Placement::halves, Sign::positive),
      ends_{End(problem.left, 0, mesh_), End(problem.right, 1, mesh_)},
      transfers_{ends_[0].transfer.signal().constant(), ends_[1].transfer.signal().constant()},
      size_(mesh_.cells() - first() + (ends_[1].open() ? 1 : 0)),
      has_source_(!load_.zero()),
      has_flow_(!velocity_.zero()) {
  // In this case transport() may change a whole end cell, and with it a second row.
  const bool deep_ends = conservative_ && has_flow_ && advection_ == Advection::central &&
                         (ends_[0].open() || ends_[1].open());
  uniform_ = mesh_.even_slab() && diffusion_.uniform() && velocity_.uniform() && decay_.uniform() &&
             load_.uniform() && capacity_.uniform() && !deep_ends;
  rows_.resize(uniform_ ? std::min<std::size_t>(size_, 3) : size_);
  if (has_source_) source_.resize(rows_.size());
  if (consistent_) assemble_mass();
  if (!operator_varies()) assemble_operator();
  if (has_source_ && !source_varies()) assemble_source();
} catch (const InvalidArgument& error) {
  if (!label.empty()) refuse(label, error.what());
}

// Calls visit(place in storage, unknown).
template <class Visit>
void Assembly::for_each_stored(const Visit& visit) const {
  for (std::size_t k = 0; k < rows_.size(); ++k) {
    poll_at(k);
    visit(k, k + 1 == rows_.size() ? size_ - 1 : k);
  }
}

// Calls visit(cell, side of that cell) for the halves at unknown i, the left one first.
template <class Visit>
void Assembly::for_each_half(std::size_t i, const Visit& visit) const {
  const std::size_t node = first() + i;
  if (node > 0 || periodic()) visit((node > 0 ? node : mesh_.cells()) - 1, std::size_t{1});
  if (node < mesh_.cells()) visit(node, std::size_t{0});
}

inline double Assembly::half_weight(std::size_t cell, std::size_t side) const {
  return capacity_.at(cell, side) * mesh_.half_volume(cell, side);
}

double Assembly::weight(std::size_t i) const {
  double sum = 0;
  for_each_half(i, [&](std::size_t cell, std::size_t side) { sum += half_weight(cell, side); });
  return sum;
}

double Assembly::volume(std::size_t i) const {
  double sum = 0;
  for_each_half(i,
                [&](std::size_t cell, std::size_t side) { sum += mesh_.half_volume(cell, side); });
  return sum;
}

double Assembly::overlap(const Samples& density, std::size_t cell) const {
  return shared(density.at(cell, 0) * mesh_.half_volume(cell, 0),
                density.at(cell, 1) * mesh_.half_volume(cell, 1));
}

inline Assembly::Transport Assembly::transport(std::size_t cell, std::size_t side) const {
  const double area = mesh_.area(mesh_.middle(cell));
  double conductance = area * diffusion_.at(cell, 0) / mesh_.width(cell);
  if (!has_flow_) return {0, conductance};
  const double rightward = area * velocity_.at(cell, side);
  if (advection_ == Advection::central) {
    // An end that the flow enters must not be coupled negatively to the node behind it, or it would
    // grow by itself. To conserve, both nodes of the cell have to agree on that.
    for (std::size_t end = 0; end < 2; ++end) {
      if (cell == mesh_.end_cell(end) && ends_[end].open() && (conservative_ || side == end)) {
        conductance = std::max(conductance, (end == 0 ? rightward : -rightward) / 2);
      }
    }
  }
  const double flow = side == 0 ? rightward : -rightward;
  return {flow, coupling(advection_, conductance, flow)};
}

EndFlow Assembly::end_flow(std::size_t side) const {
  const std::size_t cell = mesh_.end_cell(side);
  const double inward = side == 0 ? 1 : -1;
  return {diffusion_.end(side), diffusion_.at(cell, 0), inward * velocity_.end(side),
          inward * velocity_.at(cell, 1 - side), diffusion_.varies() || velocity_.varies()};
}

void Assembly::assemble_mass() {
  mass_.resize(rows_.size());
  for_each_stored([&](std::size_t k, std::size_t i) {
    const double total = weight(i);
    mass_[k] = {};
    for_each_half(i, [&](std::size_t cell, std::size_t side) {
      mass_[k][1 - side] = overlap(capacity_, cell) / total;
    });
  });
}

void Assembly::assemble_operator() {
  for (const End& end : ends_) end.require_fit(end_flow(end.side));
  const bool decays = !decay_.zero();
  bool oscillates = false;
  bool finite = true;
  for_each_stored([&](std::size_t k, std::size_t i) {
    std::array<double, 2> couplings{};
    double outflow = 0;
    double loss = 0;
    double total = 0;
    for_each_half(i, [&](std::size_t cell, std::size_t side) {
      const Transport across = transport(cell, side);
      oscillates |= across.coupling < 0;
      couplings[1 - side] = across.coupling;
      outflow += across.flow;
      total += half_weight(cell, side);
      if (!decays) return;
      loss += decay_.at(cell, side) * mesh_.half_volume(cell, side);
      if (consistent_) couplings[1 - side] -= overlap(decay_, cell);
    });
    const Row row{couplings[0] / total, -(loss + (conservative_ ? outflow : 0)) / total,
                  couplings[1] / total};
    finite &= std::isfinite(row.lower + row.sum + row.upper + total);
    rows_[k] = row;
  });
  if (!finite) {
    refuse(
        "The coefficients overflow on this grid: diffusion / (capacity h^2) or its like is not "
        "finite. Choose units that bring them nearer to 1.");
  }
  oscillates_ = oscillates;
  for (std::size_t side = 0; side < 2; ++side) close_end(side);
  couple_ends();
}

void Assembly::close_end(std::size_t side) {
  End& end = ends_[side];
  const std::size_t i = side * (size_ - 1);
  Row& row = rows_[stored(i)];
  if (end.kind == End::Kind::fixed) end.reach = side == 0 ? row.lower : row.upper;
  if (!end.open()) return;

  const std::size_t cell = mesh_.end_cell(side);
  const double area = mesh_.area(mesh_.end(side));
  const double total = weight(i);
  const double inward = area * end_flow(side).inward;
  const Transport across = transport(cell, side);
  // Where the flow leaves, half a cell would empty up to twice as fast as the others and halve the
  // step limit. So that node is given the upwind share of a whole cell, a change of order h in one
  // row. A flux end of the conservative form is left alone, since its content must balance.
  double share = 1;
  const bool leaves = across.flow < 0 && inward < 1e-9 * across.flow;
  if (leaves && !consistent_ && (!conservative_ || end.kind == End::Kind::none)) {
    share = (across.coupling + std::abs(across.coupling + across.flow)) / (2 * across.coupling);
    (side == 0 ? row.upper : row.lower) *= share;
  }
  if (conservative_) {
    const double loss = decay_.at(cell, side) * mesh_.half_volume(cell, side);
    row.sum = (share * (inward - across.flow) - loss) / total;
  }
  end.reach = share * area / total;
  end.gain = end.reach * end.inflow_unit(diffusion_.end(side));
}

void Assembly::couple_ends() {
  if (periodic()) return;
  rows_[0].lower = ends_[0].reach * transfers_[0];
  rows_[rows_.size() - 1].upper = ends_[1].reach * transfers_[1];
}

void Assembly::assemble_source() {
  for_each_stored([&](std::size_t k, std::size_t i) {
    double sum = 0;
    for_each_half(i, [&](std::size_t cell, std::size_t side) {
      const double own = load_.at(cell, side);
      sum += own * mesh_.half_volume(cell, side);
      if (!consistent_) return;
      sum += (load_.at(cell, 1 - side) - own) *
             shared(mesh_.half_volume(cell, 0), mesh_.half_volume(cell, 1));
    });
    source_[k] = sum / weight(i);
  });
}

void Assembly::update_operator(double t) {
  if (!operator_varies() || t == operator_time_) return;
  operator_time_ = never;
  labelled([&] {
    for (Samples* samples : {&diffusion_, &velocity_, &decay_}) {
      if (samples->varies()) samples->update(mesh_, t);
    }
    try {
      assemble_operator();
    } catch (const InvalidArgument& error) {
      refuse("At t=", t, ": ", error.what());
    }
  });
  operator_time_ = t;
}

void Assembly::update_source(double t) {
  if (!source_varies() || t == source_time_) return;
  source_time_ = never;
  labelled([&] { load_.update(mesh_, t); });
  assemble_source();
  source_time_ = t;
}

void Assembly::update_matrix(double t) {
  update_operator(t);
  if (!transfer_varies()) return;
  labelled([&] { transfers_ = {ends_[0].transfer.at(t), ends_[1].transfer.at(t)}; });
  couple_ends();
}

void Assembly::release_samples() {
  if (!operator_varies()) {
    for (Samples* samples : {&diffusion_, &velocity_, &decay_}) samples->release();
  }
  if (!source_varies()) load_.release();
  if (!fields_vary()) capacity_.release();
}

void Assembly::add_product(double scale, std::span<const double> u, std::span<double> out) const {
  const std::size_t last = size_ - 1;
  const double before_first = u[periodic() ? last : 0];
  const double after_last = u[periodic() ? 0 : last];
  for (std::size_t i = 0; i <= last; ++i) {
    poll_at(i);
    const Row& a = row(i);
    out[i] += scale * (a.lower * ((i > 0 ? u[i - 1] : before_first) - u[i]) + a.sum * u[i] +
                       a.upper * ((i < last ? u[i + 1] : after_last) - u[i]));
  }
}

void Assembly::add_forcing(double t, std::span<const double> u, std::span<double> out) const {
  for (std::size_t i = 0; has_source_ && i < size_; ++i) out[i] += source(i);
  for (const End& end : ends_) {
    const std::size_t i = end.side * (size_ - 1);
    out[i] +=
        end.reach * transfers_[end.side] * (end.value.at(t) - u[i]) + end.gain * end.inflow.at(t);
  }
}

CellRates Assembly::rates() const {
  CellRates most;
  const auto raise = [](double& largest, double value) { largest = std::max(largest, value); };
  for_each_stored([&](std::size_t, std::size_t i) {
    for_each_half(i, [&](std::size_t cell, std::size_t side) {
      const double h = mesh_.width(cell);
      const double k = diffusion_.at(cell, 0);
      const double speed = std::abs(velocity_.at(cell, side));
      const double c = capacity_.at(cell, side);
      raise(most.diffusion, k / (c * h * h));
      raise(most.courant, speed / (c * h));
      if (speed > 0) raise(most.peclet, speed * h / k);
      raise(most.decay, decay_.at(cell, side) / c);
      const Transport across = transport(cell, side);
      const double damping = std::max(2 * across.coupling + across.flow, 0.0);
      const double wave = across.flow == 0 ? 0 : across.flow * (across.flow / damping);
      raise(most.transport, std::max(damping, wave) / (2 * half_weight(cell, side)));
    });
  });
  return most;
}

void Assembly::require_cover(double from, double to) const {
  labelled([&] {
    for (const End& end : ends_) {
      for (const NamedSignal* signal : {&end.value, &end.inflow, &end.transfer}) {
        signal->require_cover(from, to);
      }
    }
  });
}

void Assembly::start(const Field& initial, double t, std::span<double> nodes,
                     ThreadPool* pool) const {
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
        double mean = 0;
        double total = 0;
        for_each_half(i, [&](std::size_t cell, std::size_t side) {
          total += half_weight(cell, side);
          mean = std::lerp(mean, given.at(cell, side), half_weight(cell, side) / total);
        });
        nodes[first() + i] = mean;
      }
    }
  });
  complete(t, nodes);
}

void Assembly::complete(double t, std::span<double> nodes) const {
  if (periodic()) nodes.back() = nodes.front();
  for (const End& end : ends_) {
    if (end.kind != End::Kind::fixed) continue;
    labelled([&] { nodes[end.side * mesh_.cells()] = end.value.at(t); });
  }
}

}  // namespace thetastep::detail
