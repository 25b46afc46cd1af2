// The nonlinear equations of all the fields in a packed vector.
#pragma once

#include <algorithm>
#include <deque>

#include "stepping/nonlinear/stage_equation.hpp"

namespace thetastep::detail {

// Holds a StageEquation for each coupled field, or a single one if there is no coupling, and lets
// them be evaluated as one.
class StageSystem {
 public:
  // With `stored`, S is the stored amount of each field that has one, and u for the other fields.
  // Without it, S is u for every field.
  StageSystem(const Layout& layout, std::span<AssembledProblem> members, bool stored,
              StepInputs& inputs)
      : layout_(layout), stored_(stored) {
    for (std::size_t f = 0; f < layout.fields(); ++f) {
      StageEquation& own =
          fields_.emplace_back(layout, members.subspan(f, layout.members()), stored, inputs, f);
      calls_out_ |= own.residual().calls_out();
      autonomous_ &= own.autonomous();
    }
  }

  [[nodiscard]] std::size_t fields() const { return fields_.size(); }
  StageEquation& operator[](std::size_t field) { return fields_[field]; }
  // The equation that holds a member or a coupled field, and the lane that it has in that equation.
  StageEquation& of(std::size_t member) { return fields_[fields() > 1 ? member : 0]; }
  [[nodiscard]] std::size_t lane_of(std::size_t member) const { return fields() > 1 ? 0 : member; }

  [[nodiscard]] bool stored() const { return stored_; }
  [[nodiscard]] bool calls_out() const { return calls_out_; }
  [[nodiscard]] bool autonomous() const { return autonomous_; }
  // Whether `property`, a member function of Residual, is true for any field.
  template <class Property>
  [[nodiscard]] bool any(Property property) {
    return std::ranges::any_of(
        fields_, [&](StageEquation& own) { return std::invoke(property, own.residual()); });
  }

  // These get and set EvaluationPoint::scale, and set EvaluationPoint::reference, for each member.
  [[nodiscard]] double scale(std::size_t member) {
    return of(member).evaluation_point().scale[lane_of(member)];
  }
  void set_scales(const PerMember<double>& scales) {
    spread(scales, &EvaluationPoint::scale);
    for (std::size_t f = 0; fields() > 1 && f < fields(); ++f)
      fields_[f].evaluation_point().scales = scales;
  }
  void set_references(const PerMember<double>& values) {
    spread(values, &EvaluationPoint::reference);
  }

  // Compiles the program for a result now, so that evaluating it later allocates nothing.
  void prepare(Residual::Result result) {
    for (StageEquation& own : fields_) own.residual().program(result);
  }
  // The next three pass the call on to every field.
  void forget() {
    for (StageEquation& own : fields_) own.residual().forget();
  }
  void move_to(std::size_t k, bool starts) {
    for (StageEquation& own : fields_) own.move_to(k, starts);
  }
  void move_to(double t) {
    for (StageEquation& own : fields_) own.move_to(t);
  }
  // Tells each field to read the other fields from the packed vector `u`.
  void among(const double* u) {
    for (StageEquation& own : fields_) own.residual().among(u);
  }
  // Evaluates a result for every field. The result must have a single value at each node.
  void evaluate(Residual::Result result, const double* u, double* out,
                const double* second = nullptr) {
    for (std::size_t f = 0; f < fields(); ++f) {
      const std::size_t at = layout_.start_of(f);
      fields_[f].residual().among(u);
      fields_[f].evaluate(result, u + at, out + at, second != nullptr ? second + at : nullptr);
    }
  }
  // Evaluates the rates of `u` at the present time, given its `rates` at an earlier time. If only
  // the ends vary in time, the inner rows are copied instead of evaluated.
  void evaluate_again(const double* u, const double* rates, double* out) {
    for (std::size_t f = 0; f < fields(); ++f) {
      const std::size_t at = layout_.start_of(f);
      StageEquation& own = fields_[f];
      own.residual().among(u);
      own.evaluation_point().only_ends = own.only_ends_vary();
      if (own.evaluation_point().only_ends) std::copy_n(rates + at, layout_.whole_rows(), out + at);
      own.evaluate(Residual::rates, u + at, out + at);
      own.evaluation_point().only_ends = false;
    }
  }

 private:
  void spread(const PerMember<double>& values, PerLane EvaluationPoint::* where) {
    for (std::size_t f = 0; f < fields(); ++f) {
      for (std::size_t lane = 0; lane < lanes; ++lane)
        (fields_[f].evaluation_point().*where)[lane] = values[f + layout_.member(lane)];
    }
  }

  const Layout& layout_;
  std::deque<StageEquation> fields_;
  bool stored_;
  bool calls_out_ = false;
  bool autonomous_ = true;
};

}  // namespace thetastep::detail
