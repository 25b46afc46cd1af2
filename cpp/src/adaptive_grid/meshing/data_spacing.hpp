// The cell widths that the inputs need, whatever the solution does. Every function of position is
// sampled, and cells are made narrow enough to keep its quadrature error small and to hide none of
// its features. A feature is missed if it lies between two samples, of which there are about 8,000,
// or 4,000 for a function that also varies in time.
#pragma once

#include <vector>

#include "adaptive_grid/meshing/spacing.hpp"
#include "assembly/laws/profiles.hpp"
#include "formula/table.hpp"
#include "problem/statement.hpp"
#include "support/extremes.hpp"

namespace thetastep::detail {

// Holds samples of the functions of position in a statement, and derives spacings from them.
class DataSpacing {
 public:
  // `seed` is the statement on any given grid, and `run` is the span of time. A feature must be
  // resolved if its height exceeds `detail` times the range of its function.
  DataSpacing(const Statement& seed, Span run, double detail);

  // A law, which is a coefficient that depends on the solution, can be sampled only once the
  // extremes of the fields are known. has_laws() says whether any law still waits for add_laws().
  [[nodiscard]] bool has_laws() const { return !laws_.empty(); }
  void add_laws(std::span<const Extremes> seen);

  // Returns widths at which the quadrature error of each cell is at most `share` of the integral of
  // the function. It covers the initial values if `initial` is set, and otherwise all the other
  // functions.
  [[nodiscard]] Spacing within(double share, bool initial) const;
  void clear() { scans_.clear(); }

 private:
  // Evenly spaced samples of one function over the domain, at one time and one value of u.
  struct Scan {
    Profile profile;
    double t, u;
    bool inverted = false;  // whether the samples are of 1 / k, the resistance of a diffusion
    std::vector<double> values{};
    double size = 0;  // the integral of |values|, with initial values measured from their minimum
    double range = 0;
  };
  struct Search;

  [[nodiscard]] double area(double x) const;
  [[nodiscard]] static std::vector<double> sample(const Scan& scan, Span part, std::size_t cells);
  bool add(const Profile& profile, double t, double u);
  void add_over_time(const Profile& profile, double u);

  Span ends_, run_;
  double detail_;
  Geometry geometry_;
  std::vector<Profile> laws_;
  std::vector<Scan> scans_;
};

}  // namespace thetastep::detail
