#include "assembly/operators/assembled_problem.hpp"

#include "assembly/model/storage.hpp"
#include "assembly/operators/elimination.hpp"
#include "assembly/operators/linearization.hpp"
#include "assembly/operators/start.hpp"

namespace thetastep::detail {

AssembledProblem::AssembledProblem(const Problem& problem, const Space& space,
                                   const std::string& label, bool observed, FieldIndex field_index)
    : DiscreteProblem(problem, space, label, observed, field_index),
      ordering_(Ordering::natural(size(), structure().equal_rows)) {
  if (structure().consistent_mass) assemble(Term::Kind::mass, 0, mass_, nullptr);
  if (!time_dependence().operator_varies) assemble_operator(0);
  if (structure().has_source && !time_dependence().source_varies)
    assemble(Term::Kind::source, 0, source_, nullptr);
  // A law of diffusion is assembled here as a diffusion of 1. That serves for this check, because
  // it couples the same nodes as the law does.
  if (!time_dependence().operator_varies && !time_dependence().transfer_varies &&
      other_fields().empty() && std::ranges::none_of(laws(), &Law::may_anchor))
    require_determined();
}

AssembledProblem::AssembledProblem(AssembledProblem&&) noexcept = default;
AssembledProblem::~AssembledProblem() = default;

// Evaluates one term into `values`. If `kept` is not null, the compiled term is stored there and
// reused by later calls.
void AssembledProblem::assemble(Term::Kind kind, double t, Buffer<double>& values,
                                std::unique_ptr<Term>* kept) {
  std::unique_ptr<Term> once;
  std::unique_ptr<Term>& term = kept != nullptr ? *kept : once;
  if (!term) {
    DiscreteProblem* const problem = this;
    const Ordering order = kind == Term::Kind::source
                               ? Ordering::natural(size(), structure().equal_source)
                               : ordering_;
    term = std::make_unique<Term>(kind, std::span(&problem, 1), order, Term::Fields::samples);
  }
  values.resize(term->size());
  term->evaluate(t, values.data());
}

void AssembledProblem::assemble_operator(double t) {
  assemble(Term::Kind::transport, t, rows_,
           time_dependence().operator_varies ? &operator_term_ : nullptr);
  negative_coupling_ = structure().advection == Advection::central && structure().has_flow &&
                       cell_rates(*this).negative_coupling;
}

void AssembledProblem::follow(std::span<const double> state) {
  if (!solver_needs().newton) return;
  followed_ = state;
  if (linearization_) return;
  linearization_ = std::make_unique<Linearization>(*this);
  linearization_->prepare();
  ordering_ = Ordering::natural(size(), false);
  rows_.resize(3 * linearization_->length());
}

void AssembledProblem::follow_start(const Field& initial, double t) {
  if (!solver_needs().newton) return;
  start_.resize(mesh().vertices());
  start(*this, initial, t, start_.span());
  follow(start_.span());
}

void AssembledProblem::linearize(double t) {
  linearization_->move_to(t, followed_);
  linearization_->update(rows_.data());
  // A negative coupling is ignored if it is below this share of the row's other coupling.
  constexpr double rounding_share = 1e-9;
  negative_coupling_ =
      largest([](const Row& row) {
        return -std::min(row.lower, row.upper) - rounding_share * std::max(row.lower, row.upper);
      }) > 0;
}

CellRates AssembledProblem::rates() const {
  return linearization_ ? linearization_->cell_rates() : cell_rates(*this);
}

double AssembledProblem::weight(std::size_t i) const {
  return linearization_ ? linearization_->capacity(i) * volume(i)
                        : row_weight(NodeStencil{*this, i});
}

double AssembledProblem::volume(std::size_t i) const { return row_volume(NodeStencil{*this, i}); }

void AssembledProblem::update_operator(double t) {
  if (linearization_) return linearize(t);
  if (!time_dependence().operator_varies || t == rows_time_) return;
  rows_time_ = never;
  assemble_operator(t);
  rows_time_ = t;
}

void AssembledProblem::update_source(double t) {
  if (!time_dependence().source_varies || t == source_time_) return;
  source_time_ = never;
  assemble(Term::Kind::source, t, source_, &source_term_);
  source_time_ = t;
}

void AssembledProblem::update_matrix(double t) {
  update_operator(t);
  if (linearization_) return;
  if (time_dependence().transfer_varies) sample_transfers(t);
  for (std::size_t side = 0; time_dependence().transfer_varies && side < 2; ++side) {
    rows_[band_entry<3>(side * (stored() - 1), 2 * side)] = end_term(side).coupling;
  }
  if (!solver_needs().newton && matrix_varies()) require_determined();
}

// Each stretch of nodes without capacity must be determined by its neighbours. Elimination over the
// stretch must therefore give pivots that are positive by more than their rounding error, which can
// matter where row sums cancel.
void AssembledProblem::require_determined() const {
  if (!solver_needs().initialisation) return;
  bool is_ring = structure().periodic;
  for (std::size_t i = 0; is_ring && i < size(); ++i) is_ring = algebraic(i);
  Elimination so_far;
  // A generous count of the roundings that enter each row.
  constexpr double roundings_a_row = 8;
  double share_error = 0;  // A bound on the rounding error of `so_far.share`.
  for (std::size_t i = 0, first = 0; i < size(); ++i) {
    poll_at(i);
    if (!algebraic(i)) {
      so_far = {};
      share_error = 0;
      first = i + 1;
      continue;
    }
    Row own = row(i);
    if (negative_coupling_ && std::min(own.lower, own.upper) < 0) {
      refuse(label(), "capacity is 0 at x=", mesh().x()[node(i)], ", where central advection has ",
             R"(a cell Peclet number above 2. Use advection="exponential", or a finer grid.)");
    }
    if (is_ring && i == 0) own.lower = 0;
    if (is_ring && i + 1 == size()) own.upper = 0;
    const double rounding =
        own.lower * share_error +
        roundings_a_row * epsilon * (std::abs(own.sum) + std::abs(own.lower * so_far.share));
    const double pivot = so_far.pivot(own);
    if (!(pivot > rounding)) {
      while (i + 1 < size() && algebraic(i + 1)) ++i;
      refuse(
          label(), "capacity is 0 from x=", mesh().x()[node(first)], " to ", mesh().x()[node(i)],
          ", and nothing there holds u to one stable value, so the problem has no unique answer. "
          "Give a capacity, a positive decay, or a diffusion that reaches a Dirichlet or Robin "
          "end or a node with capacity.");
    }
    share_error = rounding / pivot * (own.upper / pivot);
  }
}

void AssembledProblem::forget_times() {
  rows_time_ = source_time_ = never;
  forget_sample_times();
  if (linearization_) linearization_->forget();
}

void AssembledProblem::add_rates(double t, std::span<const double> u, std::span<double> out) const {
  const std::size_t last = size() - 1;
  const double before_first = u[structure().periodic ? last : 0];
  const double after_last = u[structure().periodic ? 0 : last];
  const auto shape = source();
  const double factor = source_factor().at(t);
  for (std::size_t i = 0; i <= last; ++i) {
    poll_at(i);
    const Row a = row(i);
    out[i] += a.lower * ((i > 0 ? u[i - 1] : before_first) - u[i]) + a.sum * u[i] +
              a.upper * ((i < last ? u[i + 1] : after_last) - u[i]);
    if (!shape.empty()) out[i] += factor * shape[std::min(i, shape.size() - 1)];
  }
  for (const Load& load : points().loads)
    out[load.unknown] += load.weight * points().values[load.point].at(t);
  for (const End& end : ends()) {
    const std::size_t i = end.side * last;
    out[i] += end_term(end.side, end.value.at(t), end.inflow.at(t)).rate(u[i]);
  }
}

}  // namespace thetastep::detail
