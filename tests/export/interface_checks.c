/* Uses two exported filters in one translation unit, rightly and wrongly. It is C and C++. */
#include <assert.h>
#include <stdio.h>
#include <string.h>

#include "stall.h"
#include "wall.h"
#include "wall.h"

static const double closing[2] = {0.51, -1.0}, far_away[2] = {100.0, 0.0}, toward[1] = {-1.0};

static void an_unusable_workspace_runs_no_tick(wall_workspace *work)
{
    double u[1] = {NAN};
    assert(wall_step(work, far_away, toward, u) == WALL_BAD_INPUT && u[0] == 0.5);
    assert(!wall_reset(work, NULL) && !wall_set_param(work, 0, 1.0));
    assert(isnan(wall_get_param(work, 0)) && isnan(wall_h(work, 0)) && isnan(wall_h_p(work, 0)));
}

static void the_wall_matches_its_closed_form(wall_workspace *work)
{
    double u[1];
    assert(isnan(wall_h(work, 0)));
    assert(wall_step(work, far_away, toward, u) == WALL_PASSED && u[0] == -1.0);
    assert(wall_certified(wall_step(work, closing, toward, u)) && u[0] > 0.9);
    assert(wall_h(work, 0) == 0.51 && fabs(wall_h_p(work, 0) - 0.01) < 1e-9);
    assert(wall_set_param(work, 0, 0.25) && wall_get_param(work, 0) == 0.25);
    assert(wall_step(work, closing, toward, u) == WALL_UNRECOVERABLE && u[0] == 1.0);
    assert(wall_reset(work, NULL) && wall_get_param(work, 0) == 0.25 && isnan(wall_h(work, 0)));
    assert(wall_init(work) && wall_get_param(work, 0) == 0.0);
}

static void indices_are_checked(wall_workspace *work)
{
    const wall_workspace before = *work;
    assert(!wall_set_param(work, WALL_N_PARAMS, 1.0) && !wall_set_param(work, (size_t)-1, 1.0));
    assert(isnan(wall_get_param(work, WALL_N_PARAMS)) && isnan(wall_h_p(work, WALL_N_BARRIERS)));
    assert(wall_step(work, closing, toward, NULL) == WALL_BAD_INPUT);
    assert(memcmp(&before, work, sizeof before) == 0);
}

static void a_bad_state_holds_the_input_under_way(wall_workspace *work)
{
    const double under_way[1] = {-0.25}, beyond[1] = {7.0}, unknown[1] = {NAN};
    double u[1];
    assert(wall_reset(work, under_way) && !wall_reset(work, unknown));
    assert(wall_step(work, NULL, toward, u) == WALL_BAD_INPUT && u[0] == -0.25);
    assert(wall_step(work, closing, NULL, u) == WALL_BAD_INPUT && u[0] > 0.9);
    assert(wall_reset(work, beyond) && wall_step(work, NULL, NULL, u) && u[0] == 1.0);
    assert(wall_reset(work, NULL) && wall_step(work, NULL, NULL, u) && u[0] == 0.5);
}

static void the_output_may_overlap_the_inputs(void)
{
    const double x[4] = {83.0, 19.2, 0.2, 0.23}, nominal[2] = {-0.3, 30.0};
    double apart[2], over_nominal[2], over_state[4];
    stall_workspace work, copy;
    assert(stall_init(&work));
    copy = work;
    assert(stall_step(&work, x, nominal, apart) > STALL_PASSED && apart[0] > nominal[0]);
    memcpy(over_nominal, nominal, sizeof nominal);
    memcpy(over_state, x, sizeof x);
    stall_step(&copy, x, over_nominal, over_nominal);
    stall_step(&copy, over_state, nominal, over_state + 1);
    assert(!memcmp(apart, over_nominal, sizeof apart) && !memcmp(apart, over_state + 1, sizeof apart));
    assert(fabs(stall_get_param(&work, STALL_PARAM_ALPHA_MAX) - 0.2618) < 1e-4);
}

int main(void)
{
    static wall_workspace work;
    static stall_workspace other;
    double u[1];
    assert(!wall_init(NULL) && !wall_init_worst_case(NULL));
    assert(!wall_certified(0) && wall_certified(WALL_BACKUP) && !wall_certified(WALL_HORIZON));
    an_unusable_workspace_runs_no_tick(NULL);
    an_unusable_workspace_runs_no_tick(&work);
    assert(stall_init(&other));
    memcpy(&work, &other, sizeof work);
    an_unusable_workspace_runs_no_tick(&work);

    assert(wall_init(&work));
    the_wall_matches_its_closed_form(&work);
    indices_are_checked(&work);
    a_bad_state_holds_the_input_under_way(&work);
    the_output_may_overlap_the_inputs();
    assert(wall_init_worst_case(&work) && !wall_certified(wall_step(&work, far_away, toward, u)));
    puts("all held");
    return 0;
}
