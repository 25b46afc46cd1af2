// Samples each form of a Field on a mesh: numbers, arrays, layers, tables and functions.

#include "assembly/model/samples.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>
#include <vector>

#include "formula/table.hpp"
#include "kernels/kernels.hpp"
#include "support/checks.hpp"
#include "support/doubles.hpp"
#include "support/memory.hpp"

namespace thetastep::detail {
namespace {

// Converts a step table over position to layers, so that it gets exact means over cells too.
Layers as_layers(const Table& table, double from, double to) {
  std::vector<double> edges{from};
  while (edges.back() < to) {
    constexpr std::size_t most_layers = 100'000'000;  // bounds the memory for a repeating table
    const double next = next_point(table, edges.back());
    if (next <= edges.back() || edges.size() > most_layers) {
      refuse("A Table repeats too often between x=", from, " and ", to, ". Give a longer period.");
    }
    edges.push_back(std::min(next, to));
  }
  std::vector<double> values(edges.size() - 1);
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = std::midpoint(edges[i], edges[i + 1]);
  evaluate(table, values, values);
  return {std::move(edges), std::move(values)};
}

// Moves each edge that misses a node only by rounding, even that of single precision, onto the
// node. The edges of a layer that is hardly thicker than the rounding are left where they are.
std::vector<double> snapped_edges(std::span<const double> edges, const Mesh& mesh) {
  const double slack = std::max(mesh.rounding(), position_rounding(edges));
  // Each edge can move by `slack`, so a layer thicker than this many slacks keeps at least half of
  // its thickness.
  constexpr double thin_layer = 4;
  return tabulate<double>(edges.size(), [&](std::size_t i) {
    const bool thin = (i > 0 && edges[i] - edges[i - 1] <= thin_layer * slack) ||
                      (i + 1 < edges.size() && edges[i + 1] - edges[i] <= thin_layer * slack);
    return thin ? edges[i] : mesh.snapped(edges[i], slack);
  });
}

// Computes the means of a layered coefficient over intervals, which must come from left to right.
class LayerMeans {
 public:
  LayerMeans(std::span<const double> edges, std::span<const double> values, const Mesh& mesh,
             Placement placement)
      : edges_(edges), values_(values), mesh_(mesh), placement_(placement) {}

  double over(double from, double to) {
    // An edge that misses a node by rounding leaves a sliver of its layer in the next cell. The
    // sliver could insulate that cell, so anything thinner than this share of the interval is
    // ignored.
    constexpr double sliver_share = 1e-9;
    const double sliver = sliver_share * (to - from);
    layer_ = find_interval(edges_, from + sliver, layer_);
    const std::size_t last = find_interval(edges_, to - sliver, layer_);
    if (last == layer_) return values_[layer_];
    const bool harmonic = placement_ == Placement::in_series;
    double sum = 0;
    double measure = 0;
    for (std::size_t i = layer_; i <= last; ++i) {
      const double a = i == layer_ ? from : edges_[i];
      const double b = i == last ? to : edges_[i + 1];
      const double share = (b - a) * (placement_ == Placement::halves ? mesh_.mean_area(a, b) : 1);
      if (harmonic && values_[i] == 0) return 0;
      sum += harmonic ? share / values_[i] : share * values_[i];
      measure += share;
    }
    return harmonic ? measure / sum : sum / measure;
  }

 private:
  std::span<const double> edges_;
  std::span<const double> values_;
  const Mesh& mesh_;
  Placement placement_;
  std::size_t layer_ = 0;
};

}  // namespace

template <class Where>
void Samples::check(std::span<const double> values, const Where& where) const {
  if (sign_ == Sign::any && kernels().all_finite(values.data(), values.size())) return;
  constexpr double most = std::numeric_limits<double>::max();
  const double least = sign_ == Sign::any ? -most : 0;
  const auto bad =
      std::ranges::find_if(values, [&](double v) { return !(v >= least && v <= most); });
  if (bad == values.end()) return;
  refuse(name_, " is ", *bad, where(static_cast<std::size_t>(bad - values.begin())),
         ". It must be ", std::isfinite(*bad) ? "0 or more, never negative," : "finite",
         " everywhere.");
}

Samples::Samples(const char* name, Field field, const Mesh& mesh, Placement placement, Sign sign)
    : name_(name),
      field_(std::move(field)),
      form_(classify(field_)),
      varies_(field_.varies_in_time()),
      placement_(placement),
      sign_(sign),
      constant_(field_.constant()),
      first_(placement == Placement::halves ? 0 : 1),
      side_stride_(1 - first_) {
  match(
      form_, [&](forms::Constant) { check({&constant_, 1}, [](std::size_t) { return ""; }); },
      [&](forms::NodeValues given) { take_nodes(mesh, given.values); },
      [&](forms::ConstantLayers given) { take_layers(mesh, *given.layers); },
      [&](forms::PositionTable given) { take_table(mesh, *given.table); },
      [&](forms::Expression given) {
        if (const Table* table = given.table)
          check(table->values(), [&](std::size_t i) { return text(" at t=", table->points()[i]); });
        sampler_ = std::make_unique<FormulaSampler>(*given.formula, Formula::position);
        take_function(mesh, given.formula->on().place);
      },
      [&](forms::FieldCallback given) { take_function(mesh, given.function->of_position); },
      // The last three forms are laws, which are handled by Law and never sampled.
      [](forms::Piecewise) {}, [](forms::SolutionTable) {}, [](forms::LawCallback) {});
  if (varies()) return;
  middles_.resize(0);
  if (!uniform() && std::all_of(data_, data_ + size_, [&](double v) { return v == data_[0]; })) {
    const double everywhere = data_[0];
    release();
    constant_ = everywhere;
  }
}

void Samples::take_function(const Mesh& mesh, bool of_position) {
  if (of_position) allocate(positions(mesh).size());
  if (!varies()) update(mesh, 0);
}

void Samples::update(const Mesh& mesh, double t) {
  if (t == time_) return;
  forget_time();
  if (const Table* table = record_of(form_)) require_cover(*table, name_, "t", t, t);
  const auto x = uniform() ? mesh.x().first(1) : positions(mesh);
  const auto out = uniform() ? std::span(&constant_, 1) : storage_.span();
  sampler_ ? sampler_->sample(x, t, out)
           : std::get<forms::FieldCallback>(form_).function->call(x, t, out);
  check(out, [&](std::size_t i) {
    if (sampler_ && !std::isfinite(out[i])) formula_of(form_)->explain(t);
    return text(uniform() ? "" : text(" at x=", x[i]), varies() ? text(" at t=", t) : "");
  });
  time_ = t;
}

void Samples::release() {
  if (!uniform()) constant_ = not_a_number;
  data_ = nullptr;
  stride_ = 1;
  storage_.resize(0);
}

std::span<double> Samples::allocate(std::size_t size) {
  storage_.resize(size);
  data_ = storage_.data();
  size_ = size;
  return storage_.span();
}

std::span<const double> Samples::positions(const Mesh& mesh) {
  if (placement_ == Placement::halves) return mesh.asked_x();
  if (middles_.empty()) {
    middles_.resize(mesh.cells() + 2);
    middles_[0] = mesh.end(0);
    for (std::size_t j = 0; j < mesh.cells(); ++j) middles_[j + 1] = mesh.middle(j);
    middles_[mesh.cells() + 1] = mesh.end(1);
  }
  return middles_.span();
}

void Samples::take_nodes(const Mesh& mesh, std::span<const double> values) {
  const auto contact_cells = mesh.contact_cells();
  Buffer<double> doubled;
  if (values.size() != mesh.x().size()) {
    require_size(name_, values.size(), mesh.x().size() - contact_cells.size(),
                 contact_cells.empty()
                     ? "node of the grid, both ends included"
                     : "node of the grid, or those and one more for each contact");
    doubled.resize(mesh.x().size());
    for (std::size_t node = 0, passed = 0; node < doubled.size(); ++node) {
      doubled[node] = values[node - passed];
      if (passed < contact_cells.size() && contact_cells[passed].cell == node) ++passed;
    }
    values = doubled.span();
  }
  check(values, [&](std::size_t i) { return text(" at node ", i, " (x=", mesh.x()[i], ")"); });
  if (placement_ == Placement::halves) {
    data_ = values.data();
    size_ = values.size();
    storage_ = std::move(doubled);
    return;
  }
  const auto out = allocate(values.size() + 1);
  out.front() = values.front();
  for (std::size_t j = 0; j < mesh.cells(); ++j) out[j + 1] = values[j] / 2 + values[j + 1] / 2;
  out.back() = values.back();
}

void Samples::take_layers(const Mesh& mesh, const Layers& layers) {
  const std::vector<double> edges = snapped_edges(layers.edges(), mesh);
  // The layers may fall short of an end by this share of the largest coordinate, which allows for
  // the rounding of edges that were computed.
  constexpr double shortfall = 1e-12;
  const double slack = shortfall * std::max(-mesh.end(0), mesh.end(1));
  if (edges.front() > mesh.end(0) + slack || edges.back() < mesh.end(1) - slack) {
    refuse(name_, " has Layers from ", edges.front(), " to ", edges.back(),
           ", but the grid runs from ", mesh.end(0), " to ", mesh.end(1),
           ". Make the edges cover the grid.");
  }
  check(layers.values(), [&](std::size_t i) { return text(" in the layer from x=", edges[i]); });
  LayerMeans means(edges, layers.values(), mesh, placement_);
  const auto x = mesh.x();
  if (placement_ == Placement::halves) {
    stride_ = 2;
    const auto out = allocate(2 * mesh.cells());
    for (std::size_t j = 0; j < mesh.cells(); ++j) {
      poll_at(j);
      out[2 * j] = means.over(x[j], mesh.middle(j));
      out[2 * j + 1] = means.over(mesh.middle(j), x[j + 1]);
    }
    return;
  }
  const auto out = allocate(mesh.cells() + 2);
  for (std::size_t j = 0; j < mesh.cells(); ++j) {
    poll_at(j);
    out[j + 1] = means.over(x[j], x[j + 1]);
  }
  out.front() = layers.values()[find_interval(edges, mesh.end(0) + slack)];
  out.back() = layers.values()[find_interval(edges, mesh.end(1) - slack)];
}

void Samples::take_table(const Mesh& mesh, const Table& table) {
  const double slack = std::max(mesh.rounding(), position_rounding(table.points()));
  const auto needed = [&](std::size_t side, double point) {
    return std::abs(point - mesh.end(side)) <= slack ? point : mesh.end(side);
  };
  require_cover(table, name_, "x", needed(0, table.points().front()),
                needed(1, table.points().back()));
  if (table.kind() == Table::Kind::step) {
    take_layers(mesh, as_layers(table, mesh.end(0), mesh.end(1)));
    return;
  }
  const auto x = positions(mesh);
  evaluate(table, x, allocate(x.size()));
  check(storage_.span(), [&](std::size_t i) { return text(" at x=", x[i]); });
}

}  // namespace thetastep::detail
