// One ProxQP problem of fixed size, which is rewritten in place for each solve.
//
// QP::update() allocates, so this calls the function behind QP::solve(), and fills in the model
// and the workspace itself. The penalty is stiff: one Newton step on the right active set lands
// on the answer. A warm start is therefore a point at which the right constraints are active.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "proxqp_library.hpp"

namespace pbcbf {

namespace qp = proxsuite::proxqp;
using Index = std::int64_t;

struct Problem {
  Index n_rows;
  const double *target, *lower, *upper, *rows, *bounds;
};

class Instance {
 public:
  const Index capacity;  // rows; a smaller problem is padded with rows that cannot bind
  const Index cap;       // Newton iterations, over all the outer iterations of a solve

  Instance(const double* hessian, Index n_inputs, Index n_rows)
      : capacity(n_rows),
        cap(5 + std::max<Index>(2, std::min(n_inputs, n_rows)) +
            5 * std::max(0, std::ilogb(n_rows) - 1)),
        m(n_inputs),
        settings(BACKEND),
        model(m, 0, capacity, true),
        results(m, 0, capacity, true, BACKEND),
        work(m, 0, capacity, true, BACKEND) {
    work.H_scaled = model.H = Eigen::Map<const qp::dense::Mat<double>>(hessian, m, m);
    work.u_scaled = model.u.setConstant(FAR);
    hessian_type = model.H.isDiagonal(0.0) ? qp::HessianType::Diagonal : qp::HessianType::Dense;
    least_weight = model.H.diagonal().minCoeff();
    // Rows that share a lightly weighted input are nearly dependent, and need a softer penalty.
    const double penalty = capacity == 1 ? PENALTY : std::min(PENALTY / least_weight, 1e-5);

    settings.initial_guess = qp::InitialGuessStatus::WARM_START_WITH_PREVIOUS_RESULT;
    settings.max_iter = 1;  // solve() counts the outer iterations, so that they share one cap
    settings.eps_abs = TOLERANCE;
    settings.default_rho = 0.0;  // the Hessian is definite without it
    settings.default_mu_in = settings.mu_min_in = penalty;
    settings.mu_max_in_inv = 1.0 / penalty;
    settings.default_mu_eq = settings.mu_min_eq;
    settings.bcl_update = false;           // it would throw away an unfinished solve's multipliers
    settings.nb_iterative_refinement = 1;  // none: with this penalty it amplifies rounding
    settings.eps_refact = INFINITY;
    // The cap ends an infeasible solve, and the tests for one also fire on feasible corners.
    settings.eps_primal_inf = settings.eps_dual_inf = 0.0;
    settings.frequence_infeasibility_check = cap;
  }

  void forget() {
    results.x.setZero();
    results.z.setZero();
  }

  // All that one solve leaves for the next: its answer, and then its multipliers.
  Index warm_size() const { return 2 * m + capacity; }

  void save(double* warm) const {
    std::copy_n(results.x.data(), m, warm);
    std::copy_n(results.z.data(), m + capacity, warm + m);
  }

  void restore(const double* warm) {
    std::copy_n(warm, m, results.x.data());
    std::copy_n(warm + m, m + capacity, results.z.data());
  }

  // Returns the count of Newton iterations, or -1 - that count after a failure.
  Index solve(const Problem& problem) {
    if (!load(problem)) return fail(0);
    start(problem);
    Index iterations = 0;
    for (Index outer = 0; outer < cap && iterations < cap; ++outer) {
      iterations += iterate(cap - iterations);
      if (iterations > cap || !results.x.allFinite() || !results.z.allFinite()) break;
      const bool released = release_wrong_multipliers();
      if (!released && results.info.status == qp::QPSolverOutput::PROXQP_SOLVED) return iterations;
    }
    return fail(std::min(iterations, cap));
  }

  // The dearest path to the cap: each Newton step has an outer iteration of its own, brings every
  // constraint into the factorisation, and crosses their edges in its line search.
  Index exhaust() {
    work.g_scaled = model.g.setZero();
    for (Index j = 0; j < m; ++j) set_limits(j, -0.5 * SCALE - j, 0.5 * SCALE + j);
    for (Index i = 0; i < capacity; ++i) {
      for (Index j = 0; j < m; ++j) work.C_scaled(i, j) = 1.0 + 0.1 * ((i + j) % 7);
      work.l_scaled[i] = model.l[i] = SCALE * m * (1.0 + i);
    }
    Index iterations = 0;
    for (Index outer = 0; outer < cap; ++outer) {
      results.x.setConstant(-SCALE);
      results.z.setZero();
      iterations += std::min<Index>(iterate(1), 1);
      release_wrong_multipliers();
    }
    return fail(iterations);
  }

  void read(Index n_rows, double* solution, double* multipliers) const {
    for (Index j = 0; j < m; ++j) solution[j] = results.x[j] / SCALE;
    // ProxQP gives a lower bound a negative multiplier.
    for (Index i = 0; i < n_rows; ++i) multipliers[i] = std::max(0.0, -results.z[i] / SCALE);
  }

 private:
  static constexpr auto BACKEND = qp::DenseBackend::PrimalDualLDLT;
  static constexpr double PENALTY = 1e-10;  // a step misses by this times a multiplier's change
  // ProxQP's first inner loop always stops at a residual of 1, so make 1 the accuracy we want.
  static constexpr double SCALE = 0x1p30, TOLERANCE = 1.0;
  static constexpr double FAR = 1e30;  // stands for infinity, which ProxQP would multiply by 0
  static constexpr double DRIFT = 0.02 * SCALE;  // a row that moves less is the same row

  const Index m;
  double least_weight;
  qp::HessianType hessian_type;
  qp::Settings<double> settings;
  qp::dense::Model<double> model;
  qp::Results<double> results;  // z holds the rows' multipliers, then the box's
  qp::dense::Workspace<double> work;
  qp::dense::preconditioner::RuizEquilibration<double> no_preconditioner;

  Index fail(Index iterations) {
    forget();
    return -1 - iterations;
  }

  void set_limits(Index j, double lower, double upper) {
    work.l_box_scaled[j] = model.l_box[j] = std::max(lower, -FAR);
    work.u_box_scaled[j] = model.u_box[j] = std::min(upper, FAR);
  }

  // Returns false for a NaN, which ProxQP would ignore in a bound, or a value beyond reach.
  bool load(const Problem& problem) {
    bool usable = true;
    for (Index j = 0; j < m; ++j) {
      double gradient = 0.0;
      for (Index k = 0; k < m; ++k) gradient -= model.H(j, k) * problem.target[k];
      work.g_scaled[j] = model.g[j] = SCALE * gradient;
      set_limits(j, SCALE * problem.lower[j], SCALE * problem.upper[j]);
      usable &= std::abs(model.g[j]) < FAR && model.l_box[j] <= model.u_box[j];
    }
    for (Index i = 0; i < capacity; ++i) {
      const bool given = i < problem.n_rows;
      for (Index j = 0; j < m; ++j) {
        work.C_scaled(i, j) = given ? problem.rows[i * m + j] : 0.0;
        usable &= std::isfinite(work.C_scaled(i, j));
      }
      work.l_scaled[i] = model.l[i] = given ? std::max(SCALE * problem.bounds[i], -FAR) : -FAR;
      usable &= model.l[i] < FAR;
    }
    return usable;
  }

  double slack(Index i) const { return work.C_scaled.row(i).dot(results.x) - model.l[i]; }

  // Whether the rows that held the last answer still do, and no other cuts it off.
  bool last_answer_is_close() const {
    bool held = false;
    for (Index i = 0; i < capacity; ++i) {
      const bool active = results.z[i] < 0.0;
      if ((active ? std::abs(slack(i)) : -slack(i)) > DRIFT) return false;
      held |= active;
    }
    return held;
  }

  void start(const Problem& problem) {
    const bool warm = last_answer_is_close();
    auto& x = results.x;
    const auto box_multipliers = results.z.tail(m);
    for (Index j = 0; j < m; ++j) {
      const double lower = model.l_box[j], upper = model.u_box[j], aim = SCALE * problem.target[j];
      if (!warm) {
        x[j] = std::clamp(aim, lower, upper);
      } else if (box_multipliers[j] == 0.0) {
        // A little way toward the target breaks the rows that were active, and so keeps them so.
        x[j] = std::clamp(x[j] + 0.1 * (std::clamp(aim, lower, upper) - x[j]), lower, upper);
      } else {
        const double limit = box_multipliers[j] > 0.0 ? upper : lower;
        x[j] = std::abs(limit) < FAR ? limit : std::clamp(aim, lower, upper);
      }
    }
    results.z.setZero();
    if (!warm) leave_idle_limits();
  }

  // ProxQP counts a limit that is merely touched as active. Step off those the rows push from.
  void leave_idle_limits() {
    auto& push = work.CTz;  // scratch space
    push.setZero();
    for (Index i = 0; i < capacity; ++i) {
      const double shortfall = -slack(i);
      if (shortfall > 0.0) push += shortfall * work.C_scaled.row(i).transpose();
    }
    for (Index j = 0; j < m; ++j) {
      const double lower = model.l_box[j], upper = model.u_box[j];
      double& x = results.x[j];
      if (push[j] < 0.0 && x == upper) x = std::max(upper - TOLERANCE, lower);
      if (push[j] > 0.0 && x == lower) x = std::min(lower + TOLERANCE, upper);
    }
  }

  // One outer iteration of ProxQP. Returns its Newton steps, or limit + 1 if it needed more.
  Index iterate(Index limit) {
    results.cold_start(settings);
    // The rows have changed, so factorise the Hessian alone: Newton's first step adds the rest.
    for (Index i = 0; i < capacity + m; ++i) work.current_bijection_map[i] = i;
    work.n_c = 0;
    work.dirty = work.refactorize = false;
    qp::dense::setup_factorization(work, model, results, BACKEND, hessian_type);
    settings.max_iter_in = limit;
    qp::dense::qp_solve(settings, model, results, work, true, BACKEND, hessian_type,
                        no_preconditioner);
    return results.info.iter;
  }

  // ProxQP stops on feasibility and stationarity alone, even where a multiplier belongs to a
  // bound that is not reached. Clears each such multiplier, and returns whether one mattered.
  bool release_wrong_multipliers() {
    bool released = false;
    for (Index i = 0; i < capacity + m; ++i) {
      const Index j = i - capacity;
      double& z = results.z[i];
      const double gap = j < 0     ? (z > 0.0 ? FAR : slack(i))
                         : z > 0.0 ? model.u_box[j] - results.x[j]
                                   : results.x[j] - model.l_box[j];
      if (gap <= TOLERANCE) continue;
      released |= std::abs(z) > TOLERANCE * least_weight;
      z = 0.0;
    }
    return released;
  }
};

}  // namespace pbcbf
