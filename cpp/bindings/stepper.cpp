// The core of Python's Stepper. Releasing the GIL here is safe because a Model owns no Python
// object, its functions take the GIL for themselves, and the caller keeps the arrays alive.

#include <algorithm>
#include <atomic>
#include <utility>

#include "model.hpp"

namespace bindings {
namespace {

// Holds a ts::Stepper for each member, and advances either all the members or, after an error,
// none.
class Steppers {
 public:
  Steppers(Model model, double dt, const MethodSpec& method, const SpaceSpec& space, double t,
           bool allow_unstable)
      : model_(std::move(model)),
        dt_(dt),
        method_(method_of(method)),
        options_{space_of(space), allow_unstable, t} {
    const WithoutGil released;
    build(method_);
  }

  void start(Array& out, double t) const {
    const auto u = states(out);
    const WithoutGil released;
    model_.for_each_member([&](std::size_t member) {
      std::ranges::copy(
          model_.with(member, [&](const auto& given) { return ts::initial_state(given, t); }),
          &u[member * model_.values()]);
    });
  }

  void advance(Array& state, double t, std::int64_t steps) {
    const Exclusive exclusive(busy_);
    const auto u = states(state);
    const WithoutGil released;
    model_.forget_answers();
    repeat_lost_damping(t);
    // Several members are advanced in a copy, so that an error in one member does not leave the
    // earlier members ahead.
    if (model_.size() > 1) {
      ts::detail::reserve(copy_, u.size());
      copy_.assign(u.begin(), u.end());
    }
    const auto work = copy_.empty() ? u : std::span(copy_);
    model_.for_each_member([&](std::size_t member) {
      steppers_[member].advance(work.subspan(member * model_.values(), model_.values()), t, steps);
    });
    std::ranges::copy(copy_, u.begin());
    // The steps are counted here, not in Python, where Ctrl-C could arrive after the state has
    // advanced but before its time has.
    steps_ += steps;
  }

  [[nodiscard]] std::int64_t steps() const { return steps_; }
  [[nodiscard]] std::vector<std::string> warnings() const {
    for (const ts::Stepper& stepper : steppers_) {
      if (auto own = stepper.warnings(); !own.empty()) return own;
    }
    return {};
  }
  [[nodiscard]] py::tuple stats() const { return counts(steppers_[0].stats()); }

 private:
  void build(const ts::Method& method) {
    std::vector<ts::Stepper> built;
    model_.for_each_member([&](std::size_t member) {
      model_.with(member,
                  [&](const auto& given) { built.emplace_back(given, method, dt_, options_); });
    });
    steppers_ = std::move(built);
    built_at_ = steps_;
  }

  // If a call failed at one member, the earlier members have used up damping steps whose results
  // were discarded. This rebuilds the steppers with the damping steps that are still due.
  void repeat_lost_damping(double t) {
    const auto* theta = std::get_if<ts::Theta>(&method_);
    if (theta == nullptr || theta->damping_steps() <= steps_) return;
    if (built_at_ + steppers_[0].stats().steps == steps_) return;
    options_.start = t;
    build(theta->with_damping_steps(theta->damping_steps() - steps_));
  }

  std::span<double> states(Array& array) const {
    const auto u = writable_span_of(array);
    if (u.size() != model_.size() * model_.values()) throw std::length_error("u has been resized.");
    return u;
  }

  Model model_;
  double dt_;
  ts::Method method_;
  ts::StepperOptions options_;
  std::atomic<std::int64_t> steps_ = 0;
  std::int64_t built_at_ = 0;
  std::vector<ts::Stepper> steppers_;
  std::vector<double> copy_;
  bool busy_ = false;
};

}  // namespace

void register_stepper(py::module_& module) {
  using py::arg;
  py::class_<Steppers>(module, "Steppers")
      .def(py::init<Model, double, const MethodSpec&, const SpaceSpec&, double, bool>())
      .def("start", &Steppers::start, arg("out").noconvert(), arg("t"))
      .def("advance", &Steppers::advance, arg("u").noconvert(), arg("t"), arg("steps"))
      .def("steps", &Steppers::steps)
      .def("warnings", &Steppers::warnings)
      .def("stats", &Steppers::stats);
}

}  // namespace bindings
