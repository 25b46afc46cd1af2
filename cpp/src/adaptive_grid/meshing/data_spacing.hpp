// The cells that the functions of position need, whatever the solution does: so narrow that none
// misstates their integral or hides a feature. What lies between two of some 8,000 samples is not
// seen.
#pragma once

#include <vector>

#include "adaptive_grid/meshing/spacing.hpp"
#include "assembly/laws/profiles.hpp"
#include "formula/table.hpp"
#include "problem/statement.hpp"
#include "support/extremes.hpp"

namespace thetastep::detail {

class DataSpacing {
 public:
  // `seed` is the statement on any given grid.
  // A feature counts if its height is `detail` of the function's range.
  DataSpacing(const Statement& seed, Span run, double detail);

  // A law is looked at only once the values of the fields are known.
  [[nodiscard]] bool has_laws() const { return !laws_.empty(); }
  void add_laws(std::span<const Extremes> seen);

  // No cell may misstate more than this share of an integral. Either of `initial` or of the rest.
  [[nodiscard]] Spacing within(double share, bool initial) const;
  void clear() { scans_.clear(); }

 private:
  struct Scan {
    Profile profile;
    double t, u;
    bool inverted = false;
    std::vector<double> values{};
    double size = 0;  // the integral of their size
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
