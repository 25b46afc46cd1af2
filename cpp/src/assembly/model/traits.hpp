// What kind of problem a DiscreteProblem is, worked out once when it is built. The facts fall into
// three groups: its structure in space, its dependence on time, and what it asks of the solver.
#pragma once

#include <thetastep/method.hpp>

namespace thetastep::detail {

// Which terms the rows have, and how they are discretised.
struct Structure {
  Advection advection = Advection::exponential;
  bool consistent_mass = false;
  bool conservative = false;
  bool periodic = false;
  bool has_transport = false;  // There is some diffusion or flow, as a coefficient or as a law.
  bool has_flow = false;       // There is a velocity that is not a law.
  bool has_source = false;     // There is a source that is neither a law nor a set of points.
  bool has_points = false;
  bool has_contacts = false;
  // A contact or a TotalFlux end needs the total flux to balance exactly, so the rows leave out the
  // adjustments at the ends that would spoil that balance.
  bool balances_total_flux = false;
  bool limited = false;  // The flux limiter is chosen, and there is a flow for it to act on.
  // The limiter, or the clamp in face_flux.hpp, changes two rows at each end instead of one.
  bool deep_ends = false;
  bool equal_rows = false;              // All inner rows of M and of A are equal.
  bool equal_source = false;            // All inner rows have the same source.
  bool equal_between_contacts = false;  // A is constant, and equal in rows that touch no contact.
};

// Which inputs vary in time, and how much is known of them.
struct TimeDependence {
  bool operator_varies = false;  // A varies, leaving aside the transfer coefficients of the ends.
  bool transfer_varies = false;
  bool source_varies = false;  // The source varies other than by a factor of time alone.
  bool drifts = false;         // Some input is not constant between its breakpoints.
  bool has_function = false;   // Some input that varies is not a table.
  bool has_black_box = false;  // Some input that varies has no formula, and can only be sampled.
};

// What decides how the equations are solved.
struct SolverNeeds {
  // Stages are solved by Newton's iteration. That is so with any law or a flux limiter, and for all
  // coupled fields, even if their equations are linear.
  bool newton = false;
  bool coupled = false;
  // Some unknown obeys an algebraic equation: it has no capacity, or is pinned to a Dirichlet
  // value.
  bool algebraic = false;
  // Some algebraic unknown is not simply given, so a consistent initialisation must solve for it.
  bool initialisation = false;
  bool stored = false;  // The steps advance a stored amount S(u) instead of u itself.
  bool rough = false;   // What a node stores or gains by itself is not a polynomial in u.
};

}  // namespace thetastep::detail
