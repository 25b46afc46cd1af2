// A Problem checked and sampled on its grid: all that the terms of the equation are built from.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <string>
#include <vector>

#include <thetastep/method.hpp>
#include <thetastep/problem.hpp>

#include "assembly/model/end.hpp"
#include "assembly/model/mesh.hpp"
#include "assembly/model/points.hpp"
#include "assembly/model/samples.hpp"
#include "formula/table.hpp"
#include "support/doubles.hpp"
#include "support/text.hpp"
#include "support/thread_pool.hpp"

namespace thetastep::detail {

inline constexpr std::array operator_coefficients{Coefficient::diffusion, Coefficient::velocity,
                                                  Coefficient::decay};
inline constexpr std::array varying_coefficients{Coefficient::diffusion, Coefficient::velocity,
                                                 Coefficient::decay, Coefficient::source};

// What kind of problem it is, worked out once.
struct Traits {
  Advection advection = Advection::exponential;
  bool consistent = false;  // mass
  bool conservative = false;
  bool periodic = false;
  bool has_flow = false;
  bool has_source = false;  // apart from points
  bool has_points = false;
  bool has_contacts = false;
  // Whether it has a contact or a total flux, and so gives up what else would spoil its balance.
  bool balances = false;
  bool coupled = false;
  bool moves = false;      // whether it has any diffusion or flow
  bool algebraic = false;  // whether any unknown has no capacity, or is pinned
  bool settles = false;    // whether any such must be solved for
  bool limited = false;    // whether it has a flow for the limiter to work on
  // Whether that or the clamp of face_flux.hpp changes a second row at each end.
  bool deep_ends = false;
  // Whether all inner rows are equal: of M and A, and of the source.
  bool equal_rows = false;
  bool equal_source = false;
  bool equal_between_contacts = false;  // the same for the rows of A that no contact touches

  // What varies in time.
  bool drifts = false;           // something does between its switches
  bool operator_varies = false;  // apart from the transfer coefficients
  bool transfer_varies = false;
  bool source_varies = false;  // apart from its factor
  bool has_function = false;   // something does that is not a table
  bool has_black_box = false;  // something does that can only be sampled

  // What the laws make of it.
  bool nonlinear = false;
  bool stored = false;  // the steps advance an amount S(u), and not u itself
  bool rough = false;   // what a node stores or gains by itself is no polynomial

  [[nodiscard]] bool rows_vary() const { return operator_varies || nonlinear; }
  [[nodiscard]] bool matrix_varies() const { return rows_vary() || transfer_varies; }
  [[nodiscard]] bool fields_vary() const { return rows_vary() || source_varies; }
};

class DiscreteProblem {
 public:
  // `label` starts every message, to name a member of an ensemble. What varies in time has no
  // values until it is sampled. A rod that is `observed` is never stepped: its fixed nodes are
  // unknowns too, and its source is left whole.
  DiscreteProblem(const Problem& problem, const Space& space, const std::string& label,
                  bool observed = false, FieldIndex field_index = {});

  // The unknowns are the vertices of a state from first() on.
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] std::size_t first() const { return ends_[0].kind == End::Kind::fixed ? 1 : 0; }
  [[nodiscard]] std::size_t node(std::size_t unknown) const {
    return mesh_.node(first() + unknown);
  }
  // Whether an unknown has no capacity, or is pinned.
  [[nodiscard]] bool algebraic(std::size_t i) const { return traits_.algebraic && algebraic_[i]; }
  [[nodiscard]] const Traits& traits() const { return traits_; }
  [[nodiscard]] const Mesh& mesh() const { return mesh_; }
  [[nodiscard]] const std::array<End, 2>& ends() const { return ends_; }
  [[nodiscard]] const std::string& label() const { return label_; }
  [[nodiscard]] FieldIndex field_index() const { return field_index_; }
  // The other fields that its laws read, in order.
  [[nodiscard]] std::span<const std::size_t> other_fields() const { return other_fields_; }
  // One that is a law has a number in its place here: 1 for diffusion and capacity, else 0.
  [[nodiscard]] const Samples& field(Coefficient which) const {
    return fields_[static_cast<std::size_t>(which)];
  }
  [[nodiscard]] std::span<const Law> laws() const { return laws_; }
  // Null if the term is not one.
  [[nodiscard]] const Law* law(Coefficient which) const;
  [[nodiscard]] bool has_law_of_flow() const {
    return law(Coefficient::velocity) != nullptr || law(Coefficient::advective_flux) != nullptr;
  }
  // The source is its field times this. A product of position and time is taken apart so, which
  // lets the steppers scale one array.
  [[nodiscard]] const NamedSignal& source_factor() const { return source_factor_; }
  [[nodiscard]] const PointSources& points() const { return points_; }
  // Those of a nonlinear rod's laws and source count as its operator's.
  [[nodiscard]] const Breakpoints& operator_breakpoints() const { return operator_breakpoints_; }
  [[nodiscard]] const Breakpoints& source_breakpoints() const { return source_breakpoints_; }
  // Calls visit(signal) for those of the ends and the points, and the source's factor.
  template <class Visit>
  void for_each_signal(const Visit& visit) const {
    for (const End& end : ends_) {
      for (const NamedSignal* signal : end.signals()) visit(*signal);
    }
    visit(source_factor_);
    for (const NamedSignal& signal : points_.values) visit(signal);
  }

  // Does nothing for a field that is constant or was last sampled at `t`.
  void sample(Coefficient which, double t);
  void sample_transfers(double t);
  [[nodiscard]] double transfer(std::size_t side) const { return transfers_[side]; }
  // Frees what is needed only to assemble, of the terms that do not vary.
  void release_samples();

  // Throws unless its tables reach over those times.
  void require_cover(double from, double to) const;
  // Throws, and names the input, if any varies in time.
  void require_constant(std::string_view consequence) const;

  // Sets the vertices that are not unknowns, or are pinned to a value over time.
  void complete(double t, std::span<double> state) const;
  // The reverse of Mesh::show(). Where a contact joins two nodes, it keeps their content.
  void take(std::span<const double> u, std::span<double> state) const;

  // Gives the two vertices of a tied contact one value, and keeps their content.
  void tie(std::span<double> state) const;

  // Runs `work`, and puts the label before the message of any complaint about input.
  template <class Work>
  void labelled(const Work& work) const {
    if (label_.empty()) return work();
    try {
      work();
    } catch (const InvalidArgument& error) {
      refuse(label_, error.what());
    }
  }

  // The time at which the operator was last evaluated, in whatever layout.
  double operator_time = std::numeric_limits<double>::quiet_NaN();

 protected:
  void forget_sample_times();

 private:
  Samples& own(Coefficient which) { return fields_[static_cast<std::size_t>(which)]; }
  Samples sampled(Coefficient which, const char* name, const Field& given, Placement placement,
                  Sign sign = Sign::any);
  void add_other_laws(const Problem& problem);
  void separate_source();
  void find_algebraic();
  void join_coupled_fields();
  // Calls visit(name, table) for each table over time.
  template <class Visit>
  void for_each_record(const Visit& visit) const;
  [[nodiscard]] Traits work_out_traits(const Problem& problem, const Space& space) const;

  std::string label_;
  FieldIndex field_index_;
  std::vector<std::size_t> other_fields_;
  Mesh mesh_;
  std::vector<Law> laws_;
  std::array<Samples, 5> fields_;
  std::array<End, 2> ends_;
  Field whole_source_;
  NamedSignal source_factor_{"source", nullptr, 1};
  PointSources points_;
  std::vector<bool> algebraic_;
  std::vector<std::array<double, 2>> capacity_at_contacts_;  // on each side
  std::array<double, 2> transfers_;
  std::size_t size_;
  Traits traits_;
  Breakpoints operator_breakpoints_, source_breakpoints_;
  Span covered_{-infinity, infinity};  // by every table over time
};

// As its DiscreteProblem will be, unless that is coupled.
bool is_nonlinear(const Problem& problem, const Space& space);

// Whether one program can assemble what varies in both, with each in its own lanes.
bool vary_alike(const DiscreteProblem& a, const DiscreteProblem& b);

}  // namespace thetastep::detail
