// The interface of the inner loops: their arguments, and a table of functions for each instruction
// set. The kernels see arrays and know no physics.
//
// This header is compiled once for every instruction set, so it holds plain data only. If it
// defined an inline function, the linker could keep the AVX copy for all callers.
#pragma once

#include <cstddef>
#include <cstdint>

namespace thetastep::detail {

// The number of independent recurrences, or lanes, that run side by side. A single recurrence is
// bound by the latency of a multiply-add, whereas sixteen fill the pipeline. An interleaved array
// holds entry `row` of lane `j` at `row * lanes + j`.
inline constexpr std::size_t lanes = 16;

// A row of an operator: lower (u[i-1] - u[i]) + sum u[i] + upper (u[i+1] - u[i]). The row sum is
// stored instead of the diagonal, because rounding erases the sum from the diagonal once k dt / h^2
// is large.
struct Row {
  double lower;
  double sum;
  double upper;
};

// A separate array for each lane. All the arrays have the same stride.
template <class Real>
struct LaneArrays {
  Real* lane[lanes];
  std::ptrdiff_t stride;
};

// The elementwise operations of formulas. A comparison gives 1 or 0, and select(a, b, c) gives c
// where a is 0 and b elsewhere. Special values behave as in NumPy. Within each of the first two
// groups the operations are ordered by their number of arguments, which arity() relies on.
enum class Op : std::uint8_t {
  // Operations that have vector kernels.
  copy,
  frozen,   // a copy whose derivative counts as 0
  clamped,  // a copy whose derivative counts as 0 where it is not finite
  negative,
  absolute,
  sqrt,
  floor,
  exp,
  expm1,
  log,
  sin,
  cos,
  tanh,
  add,
  subtract,
  multiply,
  divide,
  minimum,
  maximum,
  less,
  less_equal,
  equal,
  power,
  select,
  // Operations that are left to the C library.
  tan,
  arcsin,
  arccos,
  arctan,
  sinh,
  cosh,
  arcsinh,
  arccosh,
  arctanh,
  log2,
  log10,
  log1p,
  cbrt,
  arctan2,
  hypot,
  remainder,
  floor_divide,
  // Table look-ups, neighbours, calls and the leaves of an expression.
  table,
  table_slope,
  previous,  // the argument's value at the previous unknown
  next,
  call,
  state,
  constant,
  input,
};

// Rows of `lanes` numbers that start `pitch` apart. A pitch of 0 repeats a single row.
template <class Double>
struct Rows {
  Double* first;
  std::size_t pitch;
};

// One operation on rows: out = op(a, b, c). `out` may be one of the arguments only if the
// operation is arithmetic, which leaves nothing to the C library.
struct Elementwise {
  Op op;
  Rows<const double> a, b, c;
  Rows<double> out;
  std::size_t rows;
  // Unless `then` is `copy`, two operations are done in one pass: out = then(op(a, b), c), or
  // then(c, op(a, b)) if `swapped`. Each must be add, subtract or multiply; `then` may also be
  // negative.
  Op then = Op::copy;
  bool swapped = false;
};

// Locates the neighbours, on one side, of each row of an interleaved array. If rows[i] >= 0, the
// neighbours of row i are contiguous and start at that index of the array. Otherwise their indices
// are listed in `scattered`, from position -1 - rows[i] on.
struct Beside {
  const std::ptrdiff_t* rows;
  const std::size_t* scattered;
};

// A three-point diffusion stencil: out = lower (previous u - u) + upper (next u - u) + rest.
struct Conduction {
  const double* u;    // the whole array, since a neighbour may lie in any row
  std::size_t first;  // the row of `u` that matches row 0 of the other members
  std::size_t rows;
  Beside before, after;
  Rows<const double> lower, upper, rest;
  Rows<double> out;
};

// A polynomial on [from, to], in the variable z = (u - origin) stretch.
struct Polynomial {
  static constexpr std::size_t terms = 14;
  // What is read of it: its value or its slope at a point, or its mean between two points.
  enum Reading : std::uint8_t { value, slope, mean };

  double from, to;
  double origin, stretch;
  double c[terms];  // The coefficient of each power of z.
  bool linear;      // Whether all but the first two coefficients are 0.
};

// out = base - amounts + tau rates, or 0 where that is within `rounding` times the amount.
struct StageResidual {
  const double *base, *amounts, *rates;
  double tau, rounding;
  std::size_t rows;
  double* out;
};

// Some values before and after `u` has been given a change, and the slopes that predict them.
struct Prediction {
  const double *before, *after, *slopes, *u, *change;
  double weight;
  double rounding, rounding_of_u;  // The relative errors of the values and of u.
  std::size_t rows;
};

// Sixteen interleaved pieces of a factored system, and their right-hand side. A piece is a stretch
// of consecutive rows, solved between given values of its two neighbours. See sweeps.hpp.
struct Sweep {
  std::size_t rows;
  // The factors are the same in all rows from this one to the last but one.
  std::size_t constant_from;
  const double* factors;
  // The right-hand side is `rhs`, or if that is null u + source_scale * source.
  const double* u;
  const double* rhs;
  const double* source;  // May be null.
  double source_scale;
  const double* lane_scales;  // If not null, each lane's own source_scale.
  // The offset in `u` of the block to prefetch, or 0 to prefetch nothing.
  std::ptrdiff_t next;
  // If not null, a flag for each row. A flag of 0 says that the source is 0 in that row, which then
  // need not be loaded into the cache.
  const unsigned char* source_rows;
  bool symmetric;  // Whether the factors are in the short form for a symmetric matrix.
};

// One pass over ensemble members, one in each lane, which does the backward sweep of one step and
// the forward sweep of the next. See turn.hpp.
struct Turn {
  struct Factors {
    Rows<const double> rows;
    std::size_t constant_from;  // as in Sweep
    const double* neighbours;   // the values just beyond the row at which the sweep starts
  };
  double* first;
  std::ptrdiff_t pitch;  // from one row to the next of the pass
  std::size_t rows;
  Factors ending, beginning;  // of the step that the pass ends, and of the step that it begins
  double dropped;             // Update::scale times Update::keep, for the step that begins
};

// The step matrix M - tau A. A row of A is stored as lower, sum, upper, in the layout of the
// factors in sweeps.hpp. A row of M is stored as lower, upper; its diagonal is implied, because
// each row of M adds up to 1.
struct Matrix {
  const double* a;
  const double* m;  // Null for the identity.
  double tau;
  // Whether all rows of A have the sums of its first row. Reading only those saves cache.
  bool equal_sums;
  // Whether `a` already holds the step matrix itself, as the rows a, s, c of sweeps.hpp.
  bool ready;
};

// The operator scale * (a[0] - less * a[1]), where a[0] and a[1] are laid out like A in Matrix.
struct Products {
  const double* a[2];
  double scale;
  double less;
  bool equal_sums;
};

// Where a solution x goes: out = scale (x - keep u). `out` may be `u`.
struct Update {
  double* out;
  double scale;
  double keep;
};

// The factored system for the separators, which are the single nodes between the pieces of one
// domain. ReducedSystem, in stepping/solvers/reduced_system.hpp, owns these arrays.
struct Separators {
  double* x;
  const double *lower, *last, *upper, *first;
  const double *chain, *inward, *inverse, *from_left, *from_right;
};

// One entry of the blocks of a block tridiagonal matrix. Its lanes in row i start at `at + i *
// pitch`.
struct Band {
  const double* at;
  std::size_t pitch;
};

// Pieces of a block tridiagonal system, each between given neighbours. See blocks.hpp.
struct BlockPieces {
  std::size_t fields;
  std::size_t width;  // `lanes` interleaved pieces, or 1
  std::size_t first;  // the row of the bands and of the vectors at which the pieces start
  std::size_t rows;
  bool crossed;       // Whether the couplings to neighbours have entries off their diagonal.
  const Band* bands;  // The entries of A, then of S, then of C, each in row-major order.
  double* inverses;   // The inverse pivot block of each row, indexed like the bands.
  double* scratch;    // block_scratch * fields^2 * lanes doubles, aligned.
};
inline constexpr std::size_t block_scratch = 3;

// One of the two stages of an in-place solve with BlockPieces. `begin` runs before the neighbours
// of the pieces are known, and takes them as 0; `finish` adds their effect. Each pointer leads to
// one array for each field.
struct BlockSolve {
  enum Stage : std::uint8_t { begin, finish } stage;
  double* const* v;
  // For `begin`: the right-hand side is v + scale * source. Afterwards the last row of v holds the
  // solution in that row, and `firsts`, if not null, holds the solution in the first row.
  const double* const* source = nullptr;
  double scale = 0;
  double* const* firsts = nullptr;
  // For `finish`: the values of the neighbours, or null if they are 0.
  const double* const* before = nullptr;
  const double* const* after = nullptr;
};

// The boundary's contribution to an end node in one explicit step: forcing - coupling * u.
struct EndStep {
  double coupling;
  double forcing;
};

// A correction to the explicit step at a single node. `change` is the true row at a contact minus
// the regular row that the kernel applies there, and `load` is a point source.
struct Patch {
  std::size_t node;  // counted in the whole domain
  Row change;
  double load;
  const double* values;  // The factor of the load in each step. If null, 1.
};

// Working storage that the kernel fills in: where a Patch reads and writes in the transposed state,
// and how much it adds in the current step.
struct PatchPlace {
  const Patch* patch;
  std::size_t reads[3];
  std::size_t writes[8];  // every copy of the node
  std::size_t copies;
  double gain;
};

// Explicit steps u += dt (A u + source) on a stretch of nodes. See march.hpp.
struct March {
  const double* start;  // May be `u`.
  double* u;
  double* kept;  // If not null, it gets a copy of the start.
  std::size_t size;
  std::size_t steps;
  double dt;
  // The rows of A for the whole domain or, if `repeats`, only its first, inner and last row. Each
  // group of sixteen is laid out like one row of factors in sweeps.hpp.
  const double* rows;
  bool repeats;
  const double* source;  // At the nodes of the stretch. If null, `level` everywhere.
  double level;
  const double* source_scales;  // One for each step. If null, 1.
  std::size_t domain_size;      // The number of unknowns in the whole domain.
  std::size_t first;            // The index of u[0] in the domain. The stretch may wrap around.
  bool ring;                    // Whether the two ends of the stretch are each other's neighbours.
  const EndStep* ends[2];       // One for each step, or for all steps if `ends_stride` is 0.
  std::size_t ends_stride;
  double* scratch;  // march_arrays * (size + lanes) doubles.
  const Patch* patches;
  PatchPlace* places;  // Room for `patch_count` entries.
  std::size_t patch_count;
};
inline constexpr std::size_t march_arrays = 5;

// Up to sixteen tridiagonal systems, or pieces of one. A complex number is two Reals, and strides
// count Reals. `lower` points to the entry of row 1. See thomas.hpp.
template <class Real>
struct Systems {
  LaneArrays<const Real> lower, diag, upper, rhs;
  LaneArrays<Real> out;  // May be `rhs`. If zero-initialised, the solutions are discarded.
  std::size_t count;     // The number of systems. Any further lanes repeat the last system.
  std::size_t rows;
  bool linked;  // Whether the first and last row are coupled to neighbours.
};

// The kernels of thomas.hpp for one type of number.
template <class Real>
struct ThomasKernels {
  // Solves the systems, and returns a bit for each lane whose result cannot be trusted. `norm` gets
  // each lane's sum of |x|. `neighbours` is read only if the systems are linked, and holds two
  // interleaved rows: the values before and after the pieces. `scratch` has room for two
  // interleaved arrays.
  std::uint32_t (*solve)(const Systems<Real>&, const Real* neighbours, Real* scratch, Real* norm);
  // Fills six interleaved rows. Rows 0 and 1 are the first and last entry of the solution when both
  // neighbours are 0. Rows 2 and 3 are the derivatives of those entries with respect to the
  // neighbour before the piece, and rows 4 and 5 with respect to the neighbour after it.
  void (*respond)(const Systems<Real>&, Real* responses);
  // Solves only the system in lane 0, which must not be linked. `scratch` has room for two arrays.
  // Returns whether the result can be trusted.
  bool (*solve_one)(const Systems<Real>&, Real* scratch);
  // Solves a multiple of `lanes` systems, up to `most_across`. In each array, the first two lanes
  // show how all the systems lie: either adjacent in memory, or sharing the same entries. `doubts`
  // gets a mask of untrusted lanes for each sixteen systems. Null for complex numbers.
  void (*solve_across)(const Systems<Real>&, Real* scratch, std::uint32_t* doubts);
};
// Wider batches read memory in longer stretches, but keep more state between rows. Empirical.
inline constexpr std::size_t most_across = 512;

// All the kernels of one instruction set. Each is described in the header named above it.
struct Kernels {
  // interleave.hpp
  void (*interleave)(const LaneArrays<const double>& from, std::size_t rows, double* to);
  void (*deinterleave)(const double* from, std::size_t rows, const LaneArrays<double>& to);

  // factor.hpp
  void (*factor)(const Matrix&, double* factors, std::size_t rows, double* least);
  void (*factor_and_reduce)(const Matrix&, double* factors, const Sweep&,
                            double* const responses[6], double* least);

  // sweeps.hpp
  void (*reduce)(const Sweep&, double* first, double* last);
  void (*finish)(const Sweep&, const double* before, const double* after, const Update&);
  void (*multiply)(const Sweep&, const double* before, const double* after, double* out);

  void (*add_products)(const Sweep&, const Products&, const double* before, const double* after,
                       double* out);

  // turn.hpp
  void (*turn)(const Turn&);

  // separators.hpp. Unlike the sweeps, this kernel adds the source even when `rhs` is given. It
  // adds `forcing` to the first and last row.
  void (*solve_separators)(const Separators&, const Sweep&, const double* forcing, const Update&);

  // blocks.hpp
  void (*factor_blocks)(const BlockPieces&, double* responses, double* signs);
  void (*solve_blocks)(const BlockPieces&, const BlockSolve&);
  bool (*has_dominant_blocks)(const BlockPieces&, const double* scales);

  // march.hpp. Returns whether the result is finite.
  bool (*march)(const March&);

  // elementwise.hpp
  void (*combine)(const double* const* terms, const double* weights, std::size_t count,
                  bool relative, std::size_t size, double* out);
  void (*combine_twice)(const double* start, const double* const* terms,
                        const double* const weights[2], std::size_t count, std::size_t size,
                        double* const out[2]);
  double (*largest)(const double* u, std::size_t size);
  bool (*all_finite)(const double* u, std::size_t size);
  // `extremes` and `largest_ratio` give a result for each lane.
  void (*extremes)(const double* u, std::size_t size, double* low, double* high);
  void (*largest_ratio)(const double* error, const double* u, std::size_t size, const double* atol,
                        double rtol, double* out);

  // operations.hpp. `apply` returns whether it has left any NaN that the caller must recompute with
  // the C library.
  bool (*apply)(const Elementwise&);
  void (*gather)(const double* u, Beside, std::size_t rows, double* out);
  void (*conduct)(const Conduction&);
  // piecewise.hpp. The first reads a few pieces at `job.a`, or between `job.a` and `job.b`. It
  // gives NaN where no single piece holds the arguments, and returns whether it has given any. The
  // second reads one row, in which each lane has its own piece.
  bool (*read_pieces)(const Polynomial*, std::size_t count, Polynomial::Reading,
                      const Elementwise& job);
  void (*read_lanes)(const Polynomial* const*, Polynomial::Reading, const double* a,
                     const double* b, double* out);

  // newton.hpp
  void (*stage_residual)(const StageResidual&);
  void (*solve_diagonal)(Band diagonal, std::size_t rows, double* residual, double* u);
  bool (*add_misses)(const Prediction&, const double* allowed, double* excess);

  // thomas.hpp; real, then complex
  ThomasKernels<float> single_precision[2];
  ThomasKernels<double> double_precision[2];
};

// The kernels of the instruction set in use. Throws InvalidArgument if THETASTEP_SIMD names a set
// that is not available.
const Kernels& kernels();

}  // namespace thetastep::detail
