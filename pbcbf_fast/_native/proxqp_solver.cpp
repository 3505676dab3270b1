#include "proxqp_solver.hpp"

#define EIGEN_DONT_VECTORIZE
#include <algorithm>
#include <cmath>
#include <memory>
#include <proxsuite/proxqp/dense/preconditioner/ruiz.hpp>
#include <proxsuite/proxqp/dense/solver.hpp>
#include <vector>

namespace pbcbf {
namespace {

namespace qp = proxsuite::proxqp;
using Index = std::int64_t;

constexpr auto BACKEND = qp::DenseBackend::PrimalDualLDLT;
constexpr double SCALE = 0x1p30;
constexpr double FAR = 1e30;

class Slot {
 public:
  Slot(const double* hessian, Index m, Index capacity)
      : m(m), capacity(capacity), settings(BACKEND), model(m, 0, capacity, true),
        results(m, 0, capacity, true, BACKEND), work(m, 0, capacity, true, BACKEND),
        ruiz(m, 0, capacity, true) {
    model.H = Eigen::Map<const qp::dense::Mat<double>>(hessian, m, m);
    model.u.setConstant(FAR);
    kind = model.H.isDiagonal(0.0) ? qp::HessianType::Diagonal : qp::HessianType::Dense;
    settings.initial_guess = qp::InitialGuessStatus::COLD_START_WITH_PREVIOUS_RESULT;
    settings.default_rho = 1e-12;
    settings.default_mu_in = 1e-10;
    settings.mu_min_in = 1e-10;
    settings.mu_max_in_inv = 1e10;
    settings.eps_abs = 1.0;
    settings.eps_primal_inf = settings.eps_dual_inf = 1e-14;
    settings.max_iter = 2;
    settings.max_iter_in = 2 + m + std::min(m, capacity);
    settings.nb_iterative_refinement = 1;
    settings.eps_refact = INFINITY;
    work.dirty = true;
  }
  Index cap() const { return settings.max_iter * settings.max_iter_in; }
  void forget() { results.cleanup(settings); }
  Index solve(Index n, const double* target, const double* lower, const double* upper,
              const double* rows, const double* bounds, double* solution, double* multipliers,
              bool exhaust) {
    for (Index j = 0; j < m; ++j) {
      double g = 0;
      for (Index k = 0; k < m; ++k) g -= model.H(j, k) * target[k];
      model.g[j] = SCALE * g;
      model.l_box[j] = work.l_box_scaled[j] = std::max(SCALE * lower[j], -FAR);
      model.u_box[j] = work.u_box_scaled[j] = std::min(SCALE * upper[j], FAR);
    }
    for (Index i = 0; i < capacity; ++i) {
      for (Index j = 0; j < m; ++j) model.C(i, j) = i < n ? rows[i * m + j] : 0.0;
      model.l[i] = i < n ? SCALE * bounds[i] : -FAR;
    }
    settings.eps_abs = exhaust ? -1.0 : 1.0;
    qp::dense::qp_solve(settings, model, results, work, true, BACKEND, kind, ruiz);
    const Index iterations = std::min<Index>(results.info.iter, cap());
    const bool solved =
        results.info.status == qp::QPSolverOutput::PROXQP_SOLVED && results.x.allFinite();
    if (!solved) forget();
    for (Index j = 0; j < m; ++j) solution[j] = results.x[j] / SCALE;
    for (Index i = 0; i < n; ++i) multipliers[i] = std::max(0.0, -results.z[i] / SCALE);
    return solved ? iterations : -1 - iterations;
  }
  const Index m, capacity;
  qp::HessianType kind;
  qp::Settings<double> settings;
  qp::dense::Model<double> model;
  qp::Results<double> results;
  qp::dense::Workspace<double> work;
  qp::dense::preconditioner::RuizEquilibration<double> ruiz;
};

}  // namespace

struct Solver {
  std::vector<std::unique_ptr<Slot>> slots;
  Slot& fitting(Index n_rows) const {
    std::size_t i = 0;
    while (i + 1 < slots.size() && slots[i]->capacity < n_rows) ++i;
    return *slots[i];
  }
};

Solver* create(const double* hessian, Index n_inputs, Index max_rows) {
  auto solver = std::make_unique<Solver>();
  for (Index size = 1; size / 2 < max_rows; size *= 2)
    solver->slots.push_back(std::make_unique<Slot>(hessian, n_inputs, std::min(size, max_rows)));
  return solver.release();
}
void destroy(Solver* solver) noexcept { delete solver; }
Index solve(void* solver, Index n_rows, const double* target, const double* lower,
            const double* upper, const double* rows, const double* bounds, double* solution,
            double* multipliers, Index exhaust) noexcept {
  return static_cast<Solver*>(solver)->fitting(n_rows).solve(
      n_rows, target, lower, upper, rows, bounds, solution, multipliers, exhaust);
}
void reset(void* solver) noexcept {
  for (auto& slot : static_cast<Solver*>(solver)->slots) slot->forget();
}
Index iteration_cap(const Solver* solver, Index n_rows) noexcept {
  return solver->fitting(n_rows).cap();
}

}  // namespace pbcbf
