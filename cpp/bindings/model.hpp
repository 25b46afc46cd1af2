// A Python Problem or Coupled in the form that the core needs.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "data.hpp"
#include "run/ensemble/run.hpp"

namespace bindings {

// Builds the ts::Problem or ts::Coupled of any member on demand, without needing the GIL.
class Model {
 public:
  using End = std::pair<std::string, std::vector<Data>>;  // the kind of end, and its values

  using Contact = std::tuple<double, Data, Data>;  // x, resistance, partition

  // `fields` is in the order of ts::Problem, except that `storage` comes last, if at all. `members`
  // is empty for a problem without a Batch.
  Model(const ts::Grid& grid, std::vector<Data> fields, int geometry, bool conservative, End left,
        End right, std::vector<Contact> contacts, std::optional<std::size_t> members);

  // Makes a model of coupled fields from the model of each field.
  Model(std::vector<std::string> names, std::vector<Model> fields);

  [[nodiscard]] bool batched() const { return members_.has_value(); }
  [[nodiscard]] std::size_t size() const { return members_.value_or(1); }
  // The number of values in the state of one member, counting all its fields.
  [[nodiscard]] std::size_t values() const {
    return nodes_ * std::max<std::size_t>(names_.size(), 1);
  }
  [[nodiscard]] bool shares_functions() const { return !callbacks_.empty(); }
  // The number of calls so far to Python functions of time or of the solution. Calls for the
  // initial values are not counted.
  [[nodiscard]] std::int64_t calls() const;
  [[nodiscard]] ts::Problem problem(std::size_t member) const;
  [[nodiscard]] ts::Coupled system(std::size_t member) const;
  // Returns work(system(member)) for coupled fields, and otherwise work(problem(member)).
  template <class Work>
  auto with(std::size_t member, const Work& work) const {  // NOLINT(modernize-use-nodiscard)
    return names_.empty() ? work(problem(member)) : work(system(member));
  }
  [[nodiscard]] bool adapts() const { return grid_.tol() > 0; }
  // The result refers to this model, and must not outlive it.
  [[nodiscard]] ts::detail::Members members() const;
  // Empties the caches of the functions of time.
  void forget_answers() const;

  // Calls work(member) for each member. In a batch, an error from the core then names its member.
  void for_each_member(const std::function<void(std::size_t)>& work) const;

 private:
  // Fills in `data.field` or `data.signal` for the forms that depend on this model's caches and
  // call counter. `counted` says whether calls to a function of time count towards calls().
  void connect(Data& data, bool is_field, bool counted = true);

  ts::Grid grid_;
  std::vector<Data> fields_;
  ts::Geometry geometry_;
  bool conservative_;
  End left_, right_;
  std::vector<Contact> contacts_;
  std::optional<std::size_t> members_;
  std::size_t nodes_;
  std::vector<std::string> names_;
  std::vector<Model> coupled_;
  std::vector<std::shared_ptr<Callback>> callbacks_;  // those whose answers members can share
  std::shared_ptr<Callback::Counter> calls_ = std::make_shared<Callback::Counter>(0);
};

// A method and a spatial discretisation as Python passes them.
using MethodSpec = std::tuple<std::string, double, std::int64_t>;  // name, weight, damping steps
using SpaceSpec = std::tuple<bool, int, bool>;                     // elements, advection, lumped
ts::Method method_of(const MethodSpec& spec);
ts::Space space_of(const SpaceSpec& spec);

// The message of each warning, with the number of its Concern. `Result` is a Summary or a
// SteadyState.
using Warnings = std::vector<std::pair<std::string, int>>;
template <class Result>
Warnings warnings_of(const Result& result) {
  Warnings found;
  for (std::size_t i = 0; i < result.warnings.size(); ++i)
    found.emplace_back(result.warnings[i], static_cast<int>(result.concerns[i]));
  return found;
}

inline py::tuple counts(const ts::Stats& stats) {
  return py::make_tuple(stats.steps, stats.rejected, stats.factorizations, stats.iterations);
}

}  // namespace bindings
