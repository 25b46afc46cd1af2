// The fields and boundary values of a Python Problem, in each of their forms.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "callbacks.hpp"
#include "common.hpp"

namespace bindings {

// One coefficient or boundary value. It lives as long as its Python Problem.
struct Data {
  std::function<ts::Field(std::size_t member)> field{};
  std::function<ts::Signal(std::size_t member)> signal{};
  // A function of time stands in place of both: what it answers holds for one run only.
  py::handle of_time{};
  bool of_position = false;
  bool keeps_none = false;  // of its answers, for other members
  // A function that is called with the solution stands in for both too, as do layers.
  py::handle law{};
  ts::Field::Law takes{};
  std::size_t dependencies = 0;  // how many of what it reads are passed on by themselves
  std::vector<double> edges{};
  std::vector<Data> layers{};
  // Points have their background as the one layer.
  std::vector<Data> positions{}, values{};
};

Data law_data(const std::function<ts::Field(std::size_t)>& field);
std::function<ts::Field(std::size_t)> field_of(const std::shared_ptr<Callback>& callback,
                                               bool of_position, bool of_time,
                                               bool anywhere = false);

}  // namespace bindings
