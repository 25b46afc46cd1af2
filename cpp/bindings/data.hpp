// The coefficients and boundary values of a Python Problem, in each form that they can take.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "callbacks.hpp"
#include "common.hpp"

namespace bindings {

// One coefficient or boundary value, which lives as long as its Python Problem. `field` and
// `signal` build the core's value for a member. For the forms below them, Model::connect() fills
// them in.
struct Data {
  std::function<ts::Field(std::size_t member)> field{};
  std::function<ts::Signal(std::size_t member)> signal{};
  // A Python function of time. Each Model wraps it anew, because its answers hold for one run only.
  py::handle of_time{};
  bool of_position = false;
  bool keeps_none = false;  // whether its answers must not be cached for other members
  // A Python function of the solution, and the arguments that it takes.
  py::handle law{};
  ts::Field::Law takes{};
  std::size_t dependencies = 0;  // how many of takes.reads are passed to the law as arrays
  // A piecewise coefficient, with one value for each layer between the edges.
  std::vector<double> edges{};
  std::vector<Data> layers{};
  // Point sources or amounts. Their background is stored as the only entry of `layers`.
  std::vector<Data> positions{}, values{};
};

// Returns the Data of a law, which can serve as a coefficient or as a boundary value.
Data law_data(const std::function<ts::Field(std::size_t)>& field);
// Returns a function that builds each member's Field from `callback`. The flags are those of
// ts::Field::Function.
std::function<ts::Field(std::size_t)> field_of(const std::shared_ptr<Callback>& callback,
                                               bool of_position, bool of_time,
                                               bool anywhere = false);

}  // namespace bindings
