#include "stepping/nonlinear/law_check.hpp"

#include <algorithm>
#include <cmath>

namespace thetastep::detail {
namespace {

std::string own_name(const DiscreteProblem& problem) {
  const auto [coupled_fields, field] = problem.field_index();
  return coupled_fields != nullptr ? coupled_fields->names[field] : "u";
}

// The advice that ends the message about a law whose value is not finite.
std::string cure_for_no_value(const Law& law) {
  for (const Law::Layer& layer : law.layers) {
    if (layer.formula() == nullptr) continue;
    const Graph& graph = *layer.formula()->graph;
    for (const Node& node : graph.nodes()) {
      const Table* table = node.op == Op::table ? graph.table(node) : nullptr;
      if (table == nullptr || table->outside() != Table::Outside::error) continue;
      return text("It reads a Table from ", table->points().front(), " to ", table->points().back(),
                  R"(: extend that, or give it outside="hold".)");
    }
  }
  if (law.form.slope) {
    return "It must be finite at every value and slope that u takes, a slope of 0 too: add a small "
           "number to the slope's size.";
  }
  return text("It must be finite at every value that u takes: extend the law, ",
              law.which == Coefficient::capacity ? "give its integral as storage, " : "",
              "or check the inputs that drive u there.");
}

}  // namespace

LawCheck::LawCheck(StageEquation& equation, const Layout& layout, double slack, double least_slack)
    : equation_(equation),
      layout_(layout),
      slack_(slack),
      least_slack_(least_slack),
      active_(equation.residual().can_fail()) {
  const auto laws = equation.residual().problems()[0]->laws();
  bands_ = laws.size() - static_cast<std::size_t>(std::ranges::count_if(laws, &Law::at_an_end));
  figures_ = 2 * (laws.size() + 1);
  arrays_ = bands_ * layout.whole_rows();
  found_.resize(arrays_ + figures_ * lanes);
  kept_.resize(found_.size());
  if (active_) equation.residual().program(Residual::faults);
}

// Fills `found_` with a result of the Residual, evaluated with u moved by `nudge` times the slack.
void LawCheck::survey(Residual::Result result, const double* u, double nudge) {
  EvaluationPoint& now = equation_.evaluation_point();
  for (std::size_t lane = 0; lane < lanes; ++lane) now.nudge[lane] = nudge * slack_of(lane);
  equation_.evaluate(result, u, found_.data());
  const StencilProgram& program = equation_.residual().program(result);
  std::fill_n(&figure(0, 0), figures_ * lanes, 0);
  for (std::size_t i = 0; i < figures_; ++i) {
    for (std::size_t m = 0; m < layout_.members(); ++m) figure(i, m) = program.figure(i, m);
  }
}

template <class Visit>
void LawCheck::for_each_fault(const double* u, double nudge, const Visit& visit) {
  const Residual& residual = equation_.residual();
  const EvaluationPoint& now = equation_.evaluation_point();
  const auto member_of = [&](std::size_t slot) { return layout_.member(slot % lanes); };
  const auto moved = [&](std::size_t m) { return nudge * slack_of(m); };
  for (std::size_t i = 0; i < figures_ * layout_.members(); ++i) {
    const std::size_t m = i / figures_;
    const double value = figure(i % figures_, m);
    if (value == 0) continue;
    const DiscreteProblem& problem = *residual.problems()[m];
    const std::size_t side = i % figures_ / (figures_ / 2);
    const std::size_t law = i % (figures_ / 2);
    const std::size_t slot = layout_.end_slot(side, m);
    const double at = problem.ends()[side].open() ? u[slot] : now.ends[side][0][m];
    visit(Fault{law < problem.laws().size() ? &problem.laws()[law] : nullptr, m, side, value,
                problem.mesh().end(side), now.storage_time,
                problem.ends()[side].scale * at + moved(m)},
          slot);
  }
  for (std::size_t i = 0; i < arrays_; ++i) {
    const std::size_t slot = i / lanes / bands_ * lanes + i % lanes;
    if (found_[i] == 0) continue;
    const std::size_t m = member_of(slot);
    const DiscreteProblem& problem = *residual.problems()[m];
    const std::size_t node = problem.node(residual.ordering().unknown(slot));
    visit(Fault{&problem.laws()[i / lanes % bands_], m, 0, found_[i], problem.mesh().x()[node],
                now.storage_time, problem.mesh().scale(node) * u[slot] + moved(m)},
          slot);
  }
}

// Whether no fault is left after this nudge. A nudge of 0 finds the faults afresh. Any other nudge
// keeps only those earlier faults that it does not cure.
bool LawCheck::is_sound(const double* u, double nudge) {
  std::swap(found_, kept_);
  survey(Residual::faults, u, nudge);
  for (std::size_t i = 0; nudge != 0 && i < found_.size(); ++i)
    found_[i] = found_[i] == 0 ? 0 : kept_[i];
  return layout_.kernels().largest(found_.data(), found_.size()) == 0;
}

std::optional<std::size_t> LawCheck::check(const double* u) {
  if (!active_ || is_sound(u, 0) || is_sound(u, 1) || is_sound(u, -1)) return {};
  fault_.reset();
  for_each_fault(u, 0, [&](const Fault& fault, std::size_t) { fault_ = fault_.value_or(fault); });
  return fault_ ? fault_->member : 0;
}

std::string LawCheck::describe(const Fault& fault) const {
  const char* const end = fault.side == 0 ? "left" : "right";
  const DiscreteProblem& problem = *equation_.residual().problems()[fault.member];
  std::string where = text(" at x=", brief(fault.x), " and t=", brief(fault.t, 9), ", where ",
                           own_name(problem), "=", brief(fault.u, 9));
  for (std::size_t k = 0; fault.law != nullptr && problem.field_index().coupled_fields != nullptr &&
                          k < fault.law->layers.size();
       ++k) {
    for (const auto& [field, slope] : fault.law->layers[k].dependencies)
      where += text(", by way of ", problem.field_index().coupled_fields->names[field],
                    slope ? "_x" : "");
  }
  if (fault.law == nullptr) {
    return text(end, " needs a Dirichlet value, because the flow enters", where, ". Give ", end,
                " as Dirichlet(value), or as TotalFlux(inflow).");
  }
  const Law& law = *fault.law;
  if (std::isfinite(fault.value)) {
    if (law.which == Coefficient::storage) {
      return text("storage falls as u rises (its slope is ", brief(fault.value), ")", where,
                  ". Give a law that never falls over the values that u takes.");
    }
    // A value this near to underflow is reported as 0.
    constexpr double least_shown = 1e-300;
    return text(
        law.name, " is ", brief(std::abs(fault.value) < least_shown ? 0 : fault.value), where,
        ". It must be ", law.sign == Sign::positive ? "positive" : "0 or more, never negative,",
        " at every value that u takes: limit the law, or check the inputs that drive u there.");
  }
  for (const Law::Layer& layer : law.layers) {
    if (const Formula* formula = layer.formula()) formula->explain(fault.t, fault.u);
  }
  return text(law.name, " is ", fault.value, where, ". ", cure_for_no_value(law));
}

// The slot in which the member's u changes fastest, or the first in which its rate is NaN.
std::size_t LawCheck::fastest_slot(std::size_t member, const double* u) {
  Buffer<double> rates(layout_.whole_rows());
  Buffer<double> capacity(rates.size());
  equation_.evaluate(Residual::rates, u, rates.data());
  equation_.evaluate(Residual::capacity, u, capacity.data());
  const auto speed = [&](std::size_t i) {
    return rates[i] == 0 ? 0 : std::abs(rates[i] / capacity[i]);
  };
  std::size_t fastest = layout_.side_by_side() ? member : 0;
  for (std::size_t i = fastest; i < layout_.size(); i += layout_.side_by_side() ? lanes : 1) {
    if (!(speed(i) <= speed(fastest)) && !std::isnan(speed(fastest))) fastest = i;
  }
  return fastest;
}

// The message for a failure at a node where every law has a valid value. It blames a storage that
// is flat or too steep, or else the law that contributes most to the node's rate.
std::string LawCheck::describe_runaway(std::size_t member, std::size_t slot, double t,
                                       const double* u) {
  const DiscreteProblem& problem = *equation_.residual().problems()[member];
  const Law* strongest = problem.laws().empty() ? nullptr : problem.laws().data();
  double most = 0;
  survey(Residual::values, u, 0);
  for_each_fault(u, 0, [&](const Fault& found, std::size_t at) {
    if (at != slot || found.law == nullptr) return;
    const Coefficient which = found.law->which;
    double drive = which == Coefficient::source ? 1 : 0;
    if (which == Coefficient::decay) drive = std::abs(found.u);
    if (found.law->at_an_end())
      drive = 2 / problem.mesh().width(problem.mesh().end_cell(found.side));
    if (drive * std::abs(found.value) <= most) return;
    most = drive * std::abs(found.value);
    strongest = found.law;
  });
  const std::size_t node = problem.node(equation_.residual().ordering().unknown(slot));
  const double x = problem.mesh().x()[node];
  const std::string where =
      text("The run cannot go on past t=", brief(t, 9), ": at x=", brief(x), ", where ",
           own_name(problem), "=", brief(problem.mesh().scale(node) * u[slot], 9), ", ");
  if (const Law* storage = problem.law(Coefficient::storage)) {
    Buffer<double> capacity(layout_.whole_rows());
    equation_.evaluate(Residual::capacity, u, capacity.data());
    if (!(capacity[slot] > 0)) {
      return text(where,
                  "storage is flat, so it can take up or give nothing. Give it a small slope "
                  "there, and smooth any other law that is infinitely steep at that value.");
    }
    if (storage == strongest && storage->has_function && !storage->form.of_solution_alone()) {
      return text(
          where,
          "storage is too steep. If it jumps there, spread the jump over a narrow "
          "band: this function is called, as in any Stepper, and u cannot rest on its jump.");
    }
  }
  return text(
      where, strongest != nullptr ? strongest->name : "its equation",
      " changes the solution faster than any step can follow. If the solution "
      "blows up, stop before that with until=. If the law jumps or is singular there, smooth it.");
}

std::string LawCheck::explain(std::size_t member, double t, const double* u,
                              std::optional<std::size_t> trouble) {
  if (fault_) return describe(*fault_);
  // Sampling a coefficient that does not depend on u throws its own error if its values are
  // invalid.
  DiscreteProblem& problem = *equation_.residual().problems()[member];
  for (const Coefficient which : varying_coefficients)
    problem.sample(which, equation_.evaluation_point().storage_time);
  const std::size_t slot = trouble ? *trouble : fastest_slot(member, u);
  const std::size_t unknown = equation_.residual().ordering().unknown(slot);
  // Look at the values first, because even a polynomial law may have a factor that is not finite.
  survey(Residual::values, u, 0);
  for_each_fault(u, 0, [&](const Fault& fault, std::size_t at) {
    if (!fault_ && at == slot && !std::isfinite(fault.value)) fault_ = fault;
  });
  if (fault_) return describe(*fault_);
  // Next look for a fault at the node or its neighbours, at values of u further and further from
  // the present ones. The widest nudge, in units of the slack, is empirical.
  constexpr double wide = 100;
  for (const double nudge : {0.0, 1.0, -1.0, wide, -wide}) {
    survey(Residual::faults, u, nudge);
    for_each_fault(u, nudge, [&](const Fault& fault, std::size_t at) {
      const std::size_t other = equation_.residual().ordering().unknown(at);
      if (!fault_ && fault.member == member && other + 1 >= unknown && other <= unknown + 1)
        fault_ = fault;
    });
    if (fault_) return describe(*fault_);
  }
  return describe_runaway(member, slot, t, u);
}

}  // namespace thetastep::detail
