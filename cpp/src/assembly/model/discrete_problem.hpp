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
#include "assembly/model/traits.hpp"
#include "formula/table.hpp"
#include "problem/statement.hpp"
#include "support/doubles.hpp"
#include "support/text.hpp"
#include "support/thread_pool.hpp"

namespace thetastep::detail {

inline constexpr std::array operator_coefficients{Coefficient::diffusion, Coefficient::velocity,
                                                  Coefficient::decay};
inline constexpr std::array varying_coefficients{Coefficient::diffusion, Coefficient::velocity,
                                                 Coefficient::decay, Coefficient::source};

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
  [[nodiscard]] bool algebraic(std::size_t i) const {
    return solver_needs_.algebraic && algebraic_[i];
  }
  [[nodiscard]] const Structure& structure() const { return structure_; }
  [[nodiscard]] const TimeDependence& time_dependence() const { return time_dependence_; }
  [[nodiscard]] const SolverNeeds& solver_needs() const { return solver_needs_; }
  // These three say what must be assembled again during a run, whether because of the time or of
  // the state: the rows of A, those rows with the transfer coefficients, or A or the source.
  [[nodiscard]] bool rows_vary() const {
    return time_dependence_.operator_varies || solver_needs_.newton;
  }
  [[nodiscard]] bool matrix_varies() const {
    return rows_vary() || time_dependence_.transfer_varies;
  }
  [[nodiscard]] bool fields_vary() const { return rows_vary() || time_dependence_.source_varies; }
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
  // The breakpoints of the coefficients and laws that multiply the value or the gradient of an end.
  [[nodiscard]] const Breakpoints& end_factor_breakpoints() const {
    return solver_needs_.newton ? end_factor_breakpoints_ : operator_breakpoints_;
  }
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
  void find_solver_needs(const Problem& problem, const Space& space);
  void find_time_dependence();
  void find_structure(const Problem& problem, const Space& space);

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
  Structure structure_;
  TimeDependence time_dependence_;
  SolverNeeds solver_needs_;
  Breakpoints operator_breakpoints_, source_breakpoints_, end_factor_breakpoints_;
  Span covered_{-infinity, infinity};  // by every table over time
};

// SolverNeeds::newton, known before anything is sampled.
bool uses_newton(const Statement& statement, const Space& space);

// Whether one program can assemble what varies in both, with each in its own lanes.
bool vary_alike(const DiscreteProblem& a, const DiscreteProblem& b);

}  // namespace thetastep::detail
