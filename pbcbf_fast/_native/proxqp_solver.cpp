// A pool of ProxQP instances with 1, 2, 4, ... rows, so that a solve pays only for its own size.
#include "proxqp_solver.hpp"

#include <memory>
#include <vector>

#include "proxqp_instance.hpp"

namespace pbcbf {

struct Solver {
  std::vector<std::unique_ptr<Instance>> pool;

  // The smallest instance with room for these rows, or null.
  Instance* fitting(Index n_rows) const {
    for (const auto& instance : pool) {
      if (n_rows <= instance->capacity) return instance.get();
    }
    return nullptr;
  }
};

Solver* create(const double* hessian, Index n_inputs, Index max_rows) {
  auto solver = std::make_unique<Solver>();
  for (Index size = 1; size / 2 < max_rows; size *= 2) {
    solver->pool.push_back(std::make_unique<Instance>(hessian, n_inputs, std::min(size, max_rows)));
  }
  return solver.release();
}

void destroy(Solver* solver) noexcept { delete solver; }

Index solve(void* solver, Index n_rows, const double* target, const double* lower,
            const double* upper, const double* rows, const double* bounds, double* solution,
            double* multipliers, Index exhaust) noexcept {
  Instance* instance = static_cast<Solver*>(solver)->fitting(n_rows);
  if (instance == nullptr) return -1;
  const Index reply =
      exhaust ? instance->exhaust() : instance->solve({n_rows, target, lower, upper, rows, bounds});
  instance->read(n_rows, solution, multipliers);
  return reply;
}

void reset(void* solver) noexcept {
  for (const auto& instance : static_cast<Solver*>(solver)->pool) instance->forget();
}

Index warm_size(const Solver* solver) noexcept {
  Index size = 0;
  for (const auto& instance : solver->pool) size += instance->warm_size();
  return size;
}

void save(const Solver* solver, double* warm) noexcept {
  for (const auto& instance : solver->pool) {
    instance->save(warm);
    warm += instance->warm_size();
  }
}

void restore(Solver* solver, const double* warm) noexcept {
  for (const auto& instance : solver->pool) {
    instance->restore(warm);
    warm += instance->warm_size();
  }
}

Index iteration_cap(const Solver* solver) noexcept { return solver->pool.back()->cap; }

}  // namespace pbcbf
