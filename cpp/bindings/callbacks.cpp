// Calls Python functions under the GIL, and caches their answers.

#include "callbacks.hpp"

#include <algorithm>

namespace bindings {
namespace {

void call_into(py::handle function, const py::tuple& arguments, std::span<double> out) {
  const auto values = call_python(function, arguments).cast<Array>();
  if (span_of(values).size() != out.size()) throw std::length_error("One value a point is needed.");
  std::copy_n(values.data(), out.size(), out.data());
}

}  // namespace

bool Callback::recall(std::span<const double> points, double t, std::span<double> out) {
  const std::scoped_lock lock(mutex_);
  const auto known = std::ranges::find_if(answers_, [&](const Answer& answer) {
    return answer.t == t && answer.values.size() == out.size() &&
           (same_points_ || std::ranges::equal(answer.points, points));
  });
  if (known == answers_.end()) return false;
  std::ranges::copy(known->values, out.begin());
  return true;
}

void Callback::operator()(std::span<const double> points, double t, std::size_t member,
                          std::span<double> out) {
  if (memory_ > 0 && recall(points, t, out)) return;
  if (calls_) ++*calls_;
  {
    const WithGil gil;
    call_into(function_, py::make_tuple(array_of(points), t, member), out);
  }
  if (memory_ == 0) return;
  const std::scoped_lock lock(mutex_);
  answers_.push_front(
      {same_points_ ? std::vector<double>() : vector_of(points), t, vector_of(out)});
  if (answers_.size() > memory_) answers_.pop_back();
}

void Callback::forget() {
  const std::scoped_lock lock(mutex_);
  answers_.clear();
}

ts::Field::Law law_of(py::handle function, ts::Field::Law takes, std::size_t dependencies,
                      std::size_t member, std::shared_ptr<Callback::Counter> calls) {
  takes.call = [=, calls = std::move(calls), of_position = takes.of_position,
                of_slope = takes.of_slope](const ts::Field::Law::Points& at,
                                           std::span<double> out) {
    ++*calls;
    const WithGil gil;
    const auto if_taken = [](bool taken, std::span<const double> values) {
      return taken ? py::object(array_of(values)) : py::object(py::none());
    };
    py::list other_fields;
    for (const auto& values : at.fields.first(dependencies)) other_fields.append(array_of(values));
    call_into(function,
              py::make_tuple(if_taken(of_position, at.x), at.t, array_of(at.u),
                             if_taken(of_slope, at.u_x), member, other_fields),
              out);
  };
  return takes;
}

}  // namespace bindings
