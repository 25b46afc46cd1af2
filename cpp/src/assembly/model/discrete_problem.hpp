// A Problem that has been checked and sampled on its grid. The terms of the equation are built from
// it.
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

// The coefficients that make up the operator A.
inline constexpr std::array operator_coefficients{Coefficient::diffusion, Coefficient::velocity,
                                                  Coefficient::decay};
// The coefficients that can vary in time in a linear problem.
inline constexpr std::array varying_coefficients{Coefficient::diffusion, Coefficient::velocity,
                                                 Coefficient::decay, Coefficient::source};

// The mesh, coefficients, laws and ends of one ensemble member or one coupled field. A coefficient
// that can be evaluated without the solution is held as Samples, and any other as a Law.
class DiscreteProblem {
 public:
  // `label` starts every error message, to name the member or the field. A coefficient that varies
  // in time has no values until sample() is called. An `observed` problem serves only to evaluate a
  // given solution and is never stepped: its Dirichlet nodes count as unknowns, and its source is
  // not split into factors.
  DiscreteProblem(const Problem& problem, const Space& space, const std::string& label,
                  bool observed = false, FieldIndex field_index = {});

  // The unknowns are the vertices of a state from first() on.
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] std::size_t first() const { return ends_[0].kind == End::Kind::fixed ? 1 : 0; }
  [[nodiscard]] std::size_t node(std::size_t unknown) const {
    return mesh_.node(first() + unknown);
  }
  // Whether unknown `i` obeys an algebraic equation, because it has no capacity or is pinned to a
  // Dirichlet value.
  [[nodiscard]] bool algebraic(std::size_t i) const {
    return solver_needs_.algebraic && algebraic_[i];
  }
  [[nodiscard]] const Structure& structure() const { return structure_; }
  [[nodiscard]] const TimeDependence& time_dependence() const { return time_dependence_; }
  [[nodiscard]] const SolverNeeds& solver_needs() const { return solver_needs_; }
  // These three say what must be assembled again during a run, as the time or the state changes.
  // rows_vary() covers the rows of A, matrix_varies() those rows and the transfer coefficients of
  // the ends, and fields_vary() those rows and the source.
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
  // The indices of the coupled fields that the laws read by name, in increasing order.
  [[nodiscard]] std::span<const std::size_t> other_fields() const { return other_fields_; }
  // The samples of a coefficient. If the coefficient is a law, they hold a placeholder: 1 for
  // diffusion and capacity, and 0 for the others.
  [[nodiscard]] const Samples& field(Coefficient which) const {
    return fields_[static_cast<std::size_t>(which)];
  }
  [[nodiscard]] std::span<const Law> laws() const { return laws_; }
  // The law of a coefficient, or null if the coefficient is not a law.
  [[nodiscard]] const Law* law(Coefficient which) const;
  [[nodiscard]] bool has_law_of_flow() const {
    return law(Coefficient::velocity) != nullptr || law(Coefficient::advective_flux) != nullptr;
  }
  // The source is field(Coefficient::source) times this factor. A source that is a function of
  // position times a function of time is split in this way, so that a step only scales one array.
  [[nodiscard]] const NamedSignal& source_factor() const { return source_factor_; }
  [[nodiscard]] const PointSources& points() const { return points_; }
  // The breakpoints in time of the operator and of the source. In a problem that is solved by
  // Newton's iteration, those of the laws and of the source all count as the operator's.
  [[nodiscard]] const Breakpoints& operator_breakpoints() const { return operator_breakpoints_; }
  [[nodiscard]] const Breakpoints& source_breakpoints() const { return source_breakpoints_; }
  // The breakpoints of the coefficients and laws that multiply the value or the gradient of an end.
  [[nodiscard]] const Breakpoints& end_factor_breakpoints() const {
    return solver_needs_.newton ? end_factor_breakpoints_ : operator_breakpoints_;
  }
  // Calls visit(signal) for the signals of the ends, the source's factor and each point source.
  template <class Visit>
  void for_each_signal(const Visit& visit) const {
    for (const End& end : ends_) {
      for (const NamedSignal* signal : end.signals()) visit(*signal);
    }
    visit(source_factor_);
    for (const NamedSignal& signal : points_.values) visit(signal);
  }

  // Samples a coefficient at time `t`, unless it is constant or was last sampled at `t`.
  void sample(Coefficient which, double t);
  // Evaluates the transfer coefficients of both ends at time `t`. transfer() returns them.
  void sample_transfers(double t);
  [[nodiscard]] double transfer(std::size_t side) const { return transfers_[side]; }
  // Frees the samples of the coefficients whose terms will not be assembled again.
  void release_samples();

  // Throws unless every table over time covers the times from `from` to `to`.
  void require_cover(double from, double to) const;
  // Throws if any input varies in time. The message names the input and ends with `consequence`.
  void require_constant(std::string_view consequence) const;

  // Sets the vertices of `state` whose values are given: a Dirichlet value that depends on time
  // alone, and the last vertex of a periodic domain, which repeats the first.
  void complete(double t, std::span<double> state) const;
  // Converts `u` at the nodes to a state, which is the inverse of Mesh::show(). Where a contact
  // merges two nodes into one vertex, the vertex gets their mean weighted by capacity, which
  // conserves the content.
  void take(std::span<const double> u, std::span<double> state) const;

  // Gives the two vertices of each tied contact (see ContactCell::tied) their mean weighted by
  // capacity, which conserves the content.
  void tie(std::span<double> state) const;

  // Runs `work`. If it throws InvalidArgument, the label is put in front of the message.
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
  // Makes the next sample() of each coefficient evaluate it again, even at the same time.
  void forget_sample_times();

 private:
  Samples& own(Coefficient which) { return fields_[static_cast<std::size_t>(which)]; }
  // Returns the samples of a coefficient. If the coefficient is a law, it is added to `laws_` and
  // the samples are its placeholder.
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
  std::vector<std::array<double, 2>> capacity_at_contacts_;  // of the left and right half cells
  std::array<double, 2> transfers_;
  std::size_t size_;
  Structure structure_;
  TimeDependence time_dependence_;
  SolverNeeds solver_needs_;
  Breakpoints operator_breakpoints_, source_breakpoints_, end_factor_breakpoints_;
  Span covered_{-infinity, infinity};  // the times that all the tables over time cover
};

// The value that SolverNeeds::newton will have, found without sampling anything.
bool uses_newton(const Statement& statement, const Space& space);

// Whether the varying terms of two problems have the same form, so that one program can assemble
// both, with each problem in its own SIMD lanes.
bool vary_alike(const DiscreteProblem& a, const DiscreteProblem& b);

}  // namespace thetastep::detail
