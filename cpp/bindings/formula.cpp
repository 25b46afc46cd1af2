// The formulas that Python's tracer records, and the tables that they read.

#include "formula/formula.hpp"

#include <string>
#include <tuple>

#include "common.hpp"
#include "formula/analysis/interval.hpp"
#include "formula/operations.hpp"

namespace bindings {
namespace {

using namespace ts::detail;

// One recorded operation: its name, the indices of the earlier steps that are its arguments, and a
// number. The number is the value of a constant, or the index of an input or a table.
using Step = std::tuple<std::string, std::vector<std::size_t>, double>;

// Builds a formula from recorded steps, of which the last is the result.
Formula formula_of(const std::vector<Step>& steps, const std::vector<TableEntry>& tables,
                   bool of_time) {
  const auto graph = std::make_shared<Graph>();
  std::vector<Expr> done;
  for (const auto& [name, taken, number] : steps) {
    const std::optional<Op> op = op_named(name);
    if (!op || taken.size() != arity(*op))
      refuse("A formula has no operation ", name, " of ", taken.size(), " arguments.");
    std::array<Expr, 3> args;
    for (std::size_t i = 0; i < taken.size(); ++i) args[i] = done.at(taken[i]);
    switch (*op) {
      case Op::constant:
        done.emplace_back(number);
        break;
      case Op::input:
        done.push_back(Formula::input(*graph, static_cast<std::uint32_t>(number)));
        break;
      case Op::table:
        done.push_back(applied(*op, args, &tables.at(static_cast<std::size_t>(number))));
        break;
      case Op::power:
        done.push_back(raised(args[0], args[1]));
        break;
      default:
        done.push_back(applied(*op, args));
    }
  }
  const Expr result = done.at(done.size() - 1);
  return {graph, graph->id_of(of_time ? varying_in_time(*graph, result) : result)};
}

// Evaluates the formula at `points`, which are times if `along_time` and otherwise positions.
// `other` is the value of the other of those two variables.
Array sample(Formula formula, const Array& parameters, bool along_time, const Array& points,
             double other) {
  formula.parameters = vector_of(span_of(parameters));
  Array out(points.size());
  FormulaSampler(formula, along_time ? Formula::time : Formula::position)
      .sample(span_of(points), other, writable_span_of(out));
  return out;
}

// Evaluates the formula at each column of `points`. The first four rows are the inputs of the
// formula, and any further rows are the coupled fields that it reads.
Array values_at(const Formula& formula, const Array& parameters, const Array& points) {
  const auto all = span_of(points);
  const auto count = static_cast<std::size_t>(points.shape(1));
  const auto values = span_of(parameters);
  return array_of(tabulate<double>(count, [&](std::size_t i) {
    std::vector<Expr> own;
    for (std::size_t at = Formula::first_parameter * count + i; at < all.size(); at += count)
      own.emplace_back(all[at]);
    own.insert(own.end(), values.begin(), values.end());
    return formula.at({all[i], all[count + i], all[2 * count + i], all[3 * count + i]}, own).value;
  }));
}

// Returns interval bounds of the formula over ranges of x and t, and whether it may be NaN there.
std::tuple<double, double, bool> bounds(const Formula& formula, std::pair<double, double> x,
                                        std::pair<double, double> t) {
  Enclosure enclosure(formula);
  const NodeId result = enclosure.result();
  enclosure.evaluate(enclosure.graph().needed_for({&result, 1}), {x.first, x.second},
                     {t.first, t.second});
  return {enclosure[result].low, enclosure[result].high, enclosure[result].nan};
}

}  // namespace

ts::Table table_of(std::vector<double> points, std::vector<double> values, bool step, int outside,
                   int over) {
  using ts::Table;
  return {std::move(points), std::move(values), step ? Table::Kind::step : Table::Kind::linear,
          static_cast<Table::Outside>(outside), static_cast<Table::Over>(over)};
}

void register_formula(py::module_& module) {
  py::class_<TableEntry>(module, "Table")
      .def(py::init([](const Array& points, const Array& values, bool step, int outside) {
        return TableEntry(std::make_shared<const ts::Table>(
            table_of(vector_of(span_of(points)), vector_of(span_of(values)), step, outside, 0)));
      }))
      .def("read", [](const TableEntry& entry, const Array& at) {
        const Interruptible interruptible;
        return array_of(
            tabulate<double>(span_of(at).size(), [&, points = span_of(at)](std::size_t i) {
              return evaluate(Op::table, points[i], 0, 0, entry.table.get());
            }));
      });
  py::class_<Formula>(module, "Formula")
      .def(py::init(&formula_of))
      .def("sample", sample)
      .def("values_at", values_at)
      // Only the tests call this method.
      .def("bounds", bounds);
}

}  // namespace bindings
