// The constructors that Python calls to make a Data, one for each form of value.

#include "data.hpp"

#include <utility>

#include "problem/input_access.hpp"

namespace bindings {

Data law_data(const std::function<ts::Field(std::size_t)>& field) {
  return {field, [field](std::size_t member) {
            return ts::detail::InputAccess::at_an_end(field(member));
          }};
}

std::function<ts::Field(std::size_t)> field_of(const std::shared_ptr<Callback>& callback,
                                               bool of_position, bool of_time, bool anywhere) {
  return [=](std::size_t member) -> ts::Field {
    return ts::Field::Function{
        [callback, member](auto x, double t, auto out) { (*callback)(x, t, member, out); },
        of_position, of_time, anywhere};
  };
}

namespace {

// Returns a function that makes a member's value from its row of `values`. If there is a single
// row, all the members share one value. The rows are borrowed from the Python Problem.
template <class Value, class Make>
std::function<Value(std::size_t)> for_members(const Array& values, const Make& make) {
  if (values.ndim() != 2 || values.shape(0) == 0)
    throw std::length_error("One row a member is needed.");
  const auto length = static_cast<std::size_t>(values.shape(1));
  const auto all = span_of(values);
  if (values.shape(0) == 1) return [shared = Value(make(all))](std::size_t) { return shared; };
  return [=](std::size_t member) { return Value(make(all.subspan(member * length, length))); };
}

Data numbers(const Array& values) {
  const auto make = [](std::span<const double> row) { return row[0]; };
  Data data{for_members<ts::Field>(values, make)};
  data.signal = for_members<ts::Signal>(values, make);
  return data;
}

Data nodes(const Array& values) { return {for_members<ts::Field>(values, vector_of)}; }

Data layers(const Array& edges, const Array& values) {
  return {for_members<ts::Field>(values, [at = vector_of(span_of(edges))](auto row) {
    return ts::Layers(at, vector_of(row));
  })};
}

Data table(const Array& points, const Array& values, bool step, int outside, int over,
           bool in_field) {
  const auto make = [=, at = vector_of(span_of(points))](auto row) {
    return table_of(at, vector_of(row), step, outside, over);
  };
  if (in_field) return {.field = for_members<ts::Field>(values, make)};
  return {.signal = for_members<ts::Signal>(values, make)};
}

// A traced function, with one row of `parameters` for each member. The core calls `explain(t, u,
// member)` before it refuses a value that is not finite.
Data formula(const ts::detail::Formula& shared, const Array& parameters, py::handle explain,
             bool is_law, const std::vector<std::string>& dependencies) {
  const auto length = static_cast<std::size_t>(parameters.shape(1));
  const auto own = [=, all = span_of(parameters)](std::size_t member) {
    ts::detail::Formula made = shared;
    const auto values = all.subspan(member * length, length);
    made.dependencies = dependencies;
    made.parameters.resize(dependencies.size());
    made.parameters.insert(made.parameters.end(), values.begin(), values.end());
    made.on_bad_value = [explain, member](double t, double u) {
      const WithGil gil;
      call_python(explain, py::make_tuple(t, u, member));
    };
    return made;
  };
  using ts::detail::InputAccess;
  if (is_law)
    return law_data([own](std::size_t member) { return InputAccess::law_from(own(member)); });
  return {[own](std::size_t member) { return InputAccess::from<ts::Field>(own(member)); },
          [own](std::size_t member) { return InputAccess::from<ts::Signal>(own(member)); }};
}

// A Python function that is not traced. The answer of a function of position alone is cached unless
// `keeps_none` is set, so the Problem stays the same even if the function later changes.
Data function(py::handle call, bool of_position, bool of_time, bool keeps_none, bool anywhere) {
  if (of_time) return {.of_time = call, .of_position = of_position, .keeps_none = keeps_none};
  return {field_of(std::make_shared<Callback>(call, keeps_none ? 0 : 1, /*same_points=*/true), true,
                   false, anywhere)};
}

Data law(py::handle call, bool of_position, bool of_time, bool of_slope,
         std::vector<std::string> reads, std::size_t dependencies) {
  return {.law = call,
          .takes = {{}, of_position, of_time, of_slope, std::move(reads)},
          .dependencies = dependencies};
}

// A table whose argument is the value of another coupled field.
Data linked_table(const Data& tables, const std::string& field) {
  using namespace ts::detail;
  return law_data([=](std::size_t member) {
    const TableEntry entry(
        std::make_shared<const ts::Table>(*tables.field(member).as<ts::Table>()));
    Formula made = Formula::built(std::array{0.0}, [&](const Formula::Point&, auto dependencies) {
      return applied(Op::table, {dependencies[0]}, &entry);
    });
    made.dependencies = {field};
    return InputAccess::law_from(std::move(made));
  });
}

Data piecewise(const Array& edges, std::vector<Data> values) {
  return {.edges = vector_of(span_of(edges)), .layers = std::move(values)};
}

Data points(Data background, std::vector<Data> positions, std::vector<Data> values) {
  return {.layers = {std::move(background)},
          .positions = std::move(positions),
          .values = std::move(values)};
}

}  // namespace

void register_data(py::module_& module) {
  const py::arg values = py::arg("values").noconvert();  // a converted copy could not be borrowed
  py::class_<Data>(module, "Data")
      .def_static("numbers", numbers, values)
      .def_static("nodes", nodes, values)
      .def_static("layers", layers, py::arg("edges"), values)
      .def_static("table", table, py::arg("points"), values, py::arg("step"), py::arg("outside"),
                  py::arg("over"), py::arg("in_field"))
      .def_static("formula", formula, py::arg("formula"), py::arg("parameters").noconvert(),
                  py::arg("explain"), py::arg("is_law"), py::arg("links"))
      .def_static("linked_table", linked_table)
      .def_static("law", law)
      .def_static("strata", piecewise)
      .def_static("points", points)
      .def_static("function", function);
}

}  // namespace bindings
