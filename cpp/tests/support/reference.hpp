// The theta method in plain loops, written from the equations and sharing no code with the library.
#pragma once

#include <cstdint>

#include "support.hpp"

namespace reference {

struct Row {
  double lower = 0;
  double diag = 0;
  double upper = 0;
};

inline Vector thomas(std::vector<Row> rows, Vector x) {
  for (std::size_t i = 1; i < x.size(); ++i) {
    const double factor = rows[i].lower / rows[i - 1].diag;
    rows[i].diag -= factor * rows[i - 1].upper;
    x[i] -= factor * x[i - 1];
  }
  for (std::size_t i = x.size(); i-- > 0;) {
    x[i] = (x[i] - (i + 1 < x.size() ? rows[i].upper * x[i + 1] : 0)) / rows[i].diag;
  }
  return x;
}

// Solves a periodic system. The other unknowns are found as linear functions of the last one, and
// the last row then determines that one.
inline Vector cyclic_thomas(const std::vector<Row>& rows, const Vector& rhs) {
  const std::size_t last = rhs.size() - 1;
  Vector column(last);
  column.front() += rows.front().lower;
  column.back() += rows[last - 1].upper;
  Vector x = thomas(rows, {rhs.begin(), rhs.end() - 1});
  const Vector response = thomas(rows, column);
  const Row& row = rows[last];
  const double value = (rhs[last] - row.lower * x.back() - row.upper * x.front()) /
                       (row.diag - row.lower * response.back() - row.upper * response.front());
  for (std::size_t i = 0; i < last; ++i) x[i] -= value * response[i];
  x.push_back(value);
  return x;
}

enum class Ends : std::uint8_t { dirichlet, periodic, robin };

// A slab of unit cells with upwind differences, to be stepped with dt = 1. The coefficients are
// small enough for forward Euler with either mass matrix, and large enough to move every node.
struct Slab {
  std::size_t cells = 2;
  Ends ends = Ends::dirichlet;
  bool varies_in_space = false;  // true also adds a decay and a source
  bool varies_in_time = false;
  bool consistent_mass = false;
  double k = 0.1;
  double v = 0.04;  // must be 0 with Robin ends, whose rows here omit the flow

  [[nodiscard]] double ripple(double x, double t) const {
    const double in_space = varies_in_space ? std::sin(2 * pi * 7 * x / length()) : 0;
    return 1 + 0.2 * in_space + (varies_in_time ? 0.1 * std::sin(t) : 0);
  }
  [[nodiscard]] double length() const { return static_cast<double>(cells); }
  [[nodiscard]] double decay() const { return varies_in_space ? 0.01 : 0; }
  [[nodiscard]] double source(double t) const { return varies_in_space ? 0.02 * ripple(0, t) : 0; }
  [[nodiscard]] double transfer(double t) const { return 0.03 * ripple(0, t); }
  [[nodiscard]] static double outside(std::size_t node, double t) {
    return node == 0 ? std::cos(0.3 * t) : -0.5;
  }

  // The initial values are rough, so that a value taken from the wrong node changes the result.
  [[nodiscard]] Vector initial() const {
    Vector u(cells + 1);
    for (std::size_t i = 0; i <= cells; ++i) u[i] = static_cast<double>(i * i * 7919 % 1009) / 1009;
    if (ends == Ends::periodic) u.back() = u.front();
    if (ends == Ends::dirichlet) {
      u.front() = outside(0, 0);
      u.back() = outside(cells, 0);
    }
    return u;
  }

  [[nodiscard]] ts::Space space() const {
    if (consistent_mass) return ts::FiniteElement{.advection = ts::Advection::upwind};
    return ts::FiniteDifference{.advection = ts::Advection::upwind};
  }

  [[nodiscard]] ts::Problem problem() const {
    const auto field = [&](double scale) -> ts::Field {
      const auto value = [slab = *this, scale](double x, double t) {
        return scale * slab.ripple(x, t);
      };
      if (varies_in_time) return value;
      if (varies_in_space) return [value](double x) { return value(x, 0); };
      return scale;
    };
    const auto end = [&](std::size_t node) -> ts::Boundary {
      const ts::Signal value = [node](double t) { return outside(node, t); };
      if (ends == Ends::periodic) return ts::Periodic{};
      if (ends == Ends::dirichlet) return ts::Dirichlet{value};
      if (!varies_in_time) return ts::Robin{transfer(0), value};
      return ts::Robin{[slab = *this](double t) { return slab.transfer(t); }, value};
    };
    return {.grid = ts::Grid::uniform(0, length(), cells),
            .initial = initial(),
            .diffusion = field(k),
            .velocity = field(v),
            .decay = decay(),
            .source = varies_in_time
                          ? ts::Field::of_time([slab = *this](double t) { return slab.source(t); })
                          : source(0),
            .left = end(0),
            .right = end(cells)};
  }

  // Row i of M, of A and of b.
  struct Equation {
    Row mass;
    Row op;
    double forcing = 0;
  };
  [[nodiscard]] Equation equation(std::size_t i, double t) const {
    const auto x = static_cast<double>(i);
    const double left = i > 0 || ends == Ends::periodic ? 1 : 0;
    const double right = i < cells ? 1 : 0;
    const double volume = (left + right) / 2;
    const double shared = consistent_mass ? 1.0 / 6 : 0;
    const Row mass{left * shared, volume - (left + right) * shared, right * shared};
    const double lower = left * (k * ripple(x - 0.5, t) + std::max(v * ripple(x, t), 0.0));
    const double upper = right * (k * ripple(x + 0.5, t) + std::max(-v * ripple(x, t), 0.0));
    const double exchange = left * right == 0 ? transfer(t) : 0;
    return {mass,
            {lower - decay() * mass.lower, -lower - upper - exchange - decay() * mass.diag,
             upper - decay() * mass.upper},
            volume * source(t) + exchange * outside(i, t)};
  }

  // (M - w A1) u1 = (M + (1 - w) A0) u0 + w b1 + (1 - w) b0
  [[nodiscard]] Vector step(const Vector& u, double w, double t) const {
    const std::size_t n = ends == Ends::periodic ? cells : cells + 1;
    std::vector<Row> rows(n);
    Vector rhs(n);
    for (std::size_t i = 0; i < n; ++i) {
      if (ends == Ends::dirichlet && (i == 0 || i == cells)) {
        rows[i].diag = 1;
        rhs[i] = outside(i, t + 1);
        continue;
      }
      const auto [m, a0, b0] = equation(i, t);
      const auto [same_m, a1, b1] = equation(i, t + 1);
      rows[i] = {m.lower - w * a1.lower, m.diag - w * a1.diag, m.upper - w * a1.upper};
      rhs[i] = (m.lower + (1 - w) * a0.lower) * u[(i + n - 1) % n] +
               (m.diag + (1 - w) * a0.diag) * u[i] +
               (m.upper + (1 - w) * a0.upper) * u[(i + 1) % n] + w * b1 + (1 - w) * b0;
    }
    if (ends != Ends::periodic) return thomas(rows, rhs);
    Vector next = cyclic_thomas(rows, rhs);
    next.push_back(next.front());
    return next;
  }

  [[nodiscard]] Vector run(double w, int steps) const {
    Vector u = initial();
    for (int t = 0; t < steps; ++t) u = step(u, w, t);
    return u;
  }
};

}  // namespace reference
