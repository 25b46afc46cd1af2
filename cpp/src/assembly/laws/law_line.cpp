// Samples a formula or a called law along a line.

#include "assembly/laws/law_line.hpp"

namespace thetastep::detail {

std::vector<double> LawLine::sample(const FieldForm& law, std::span<const double> points) const {
  std::vector<double> out(points.size());
  const auto held = [&](std::size_t k) { return k < dependencies.size() ? dependencies[k] : u; };
  if (const Formula* formula = formula_of(law)) {
    const Formula line = Formula::built({}, [&](const Formula::Point& inputs, auto) {
      const Expr& point = inputs[Formula::position];
      std::vector<Expr> values(formula->parameters.begin(), formula->parameters.end());
      for (std::size_t k = 0; k < formula->dependencies.size(); ++k)
        values[k] = k == along ? point : held(k);
      return formula->at({along ? x : point, t, u, 0}, values);
    });
    FormulaSampler(line, Formula::position).sample(points, t, out);
    return out;
  }
  const Field::Law& function = *std::get<forms::LawCallback>(law).function;
  std::vector<std::vector<double>> arrays;
  arrays.reserve(3 + function.reads.size());
  const auto all = [&](double value) {
    return std::span<const double>(arrays.emplace_back(points.size(), value));
  };
  std::vector<std::span<const double>> fields;
  fields.reserve(function.reads.size());
  for (std::size_t k = 0; k < function.reads.size(); ++k)
    fields.push_back(k == along ? points : all(held(k)));
  function.call({along ? all(x) : points, t, all(u), all(0), fields}, out);
  return out;
}

}  // namespace thetastep::detail
