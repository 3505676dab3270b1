"""A predictive safety filter for the disc, compiled by acados.

It finds the first input nearest the nominal one from which a plan stays out of the disc, and ends
at rest. The plan has 50 steps of 0.05 s, and each solve starts from the last.
"""

import argparse
import os
import sys
import tempfile

import acados
import casadi
import numpy as np
import problem

STEPS = round(problem.HORIZON / problem.PREDICTION_STEP)
LATER_WEIGHT = 1e-4  # on the plan's other inputs, which makes the answer unique
PENALTY = 1e3  # for each metre inside the disc


def describe(task):
    from acados.acados_template import AcadosOcp

    ocp, x, u = AcadosOcp(), casadi.SX.sym("x", 4), casadi.SX.sym("u", 2)
    model, cost, limits, solver = ocp.model, ocp.cost, ocp.constraints, ocp.solver_options
    model.name, model.x, model.u = "disc", x, u
    model.f_expl_expr = casadi.vertcat(x[2], x[3], u[0], u[1])
    model.con_h_expr = model.con_h_expr_e = casadi.sqrt(x[0] ** 2 + x[1] ** 2)
    limits.lh = limits.lh_e = np.array([task.radius])
    limits.uh = limits.uh_e = np.array([1e3])
    limits.idxbu, limits.ubu = np.arange(2), np.full(2, task.limit)
    limits.lbu = -limits.ubu
    limits.idxbx_e, limits.lbx_e, limits.ubx_e = np.array([2, 3]), np.zeros(2), np.zeros(2)
    [limits.x0] = task.states(1)

    cost.Vx = cost.Vx_0 = np.zeros((2, 4))
    cost.Vu = cost.Vu_0 = cost.W_0 = np.eye(2)
    cost.W, cost.cost_type_0 = LATER_WEIGHT * np.eye(2), "LINEAR_LS"
    # A plan that is linearised about another state's may not fit, so the disc is a soft limit.
    limits.idxsh = limits.idxsh_e = np.array([0])
    cost.zl = cost.zu = cost.zl_e = cost.zu_e = np.array([PENALTY])
    cost.Zl = cost.Zu = cost.Zl_e = cost.Zu_e = np.ones(1)
    cost.yref = cost.yref_0 = np.zeros(2)
    ocp.dims.N, solver.tf = STEPS, problem.HORIZON
    solver.integrator_type, solver.sim_method_num_stages = "ERK", 2  # exact for this plant
    solver.qp_solver, solver.qp_solver_cond_N = "PARTIAL_CONDENSING_HPIPM", STEPS // 5
    ocp.acados_include_path, ocp.acados_lib_path = acados.INCLUDE_DIR, acados.LIB_DIR
    return ocp


def build(task, options: argparse.Namespace) -> problem.Contestant:
    from acados.acados_template import AcadosOcpSolver

    ocp = describe(task)
    ocp.solver_options.nlp_solver_type = "SQP_RTI"  # one QP a call: its quickest setting
    with tempfile.TemporaryDirectory() as folder:
        ocp.code_export_directory = folder
        solver = AcadosOcpSolver(ocp, f"{folder}/disc.json", verbose=False)

    def solve(x, u_nominal):
        solver.set(0, "lbx", x)
        solver.set(0, "ubx", x)
        solver.cost_set(0, "yref", u_nominal)
        return solver.solve()

    def start_afresh(x):
        solver.reset()
        for stage in range(STEPS + 1):
            solver.set(stage, "x", x)

    def step(x, u_nominal):
        if solve(x, u_nominal) != 0:
            start_afresh(x)
            solve(x, u_nominal)
        return solver.get(0, "u")

    start_afresh(ocp.constraints.lbx_0)
    return problem.Contestant(step, waits=True)


if __name__ == "__main__":
    if os.environ.get("LD_LIBRARY_PATH") != acados.LIB_DIR:  # the loader reads it only at launch
        found = {"TERA_PATH": acados.TERA_PATH, "ACADOS_SOURCE_DIR": acados.DIR}
        found["ACADOS_PYTHON_INTERFACE_PATH"] = acados.TEMPLATE_DIR
        found["LD_LIBRARY_PATH"] = acados.LIB_DIR
        os.execve(sys.executable, [sys.executable, *sys.argv], os.environ | found)
    problem.main(build)
