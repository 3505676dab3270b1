/* The functions of the header. They check their arguments; the mathematics is in the kernels. */
#include "@{name}.h"

int kernel_tick(double *cells, const double *x, const double *nominal, double *out);
void kernel_forget(double *cells, const double *under_way);

enum { PARAMS_AT = @{params_at}, H_AT = @{h_at}, H_P_AT = @{h_p_at}, FORCED_AT = @{forced_at} };

/* The workspace's first cells. They may hold a map, on which a C compiler would choke as text. */
__asm__(".pushsection .rodata\n.balign 8\nsettings: .incbin \"settings.bin\"\n.popsection");
extern const double settings[@{settings}] __attribute__((visibility("hidden")));
static const double neutral[] = @{NAME}_INPUT_NEUTRAL;
static const double unknown[] = {@{unknown}};

static bool ready(const @{name}_workspace *work) { return work != NULL && work->stamp == @{NAME}_STAMP; }

static double cell(const @{name}_workspace *work, size_t first, size_t count, size_t index)
{
    return ready(work) && index < count ? work->cells[first + index] : (double)NAN;
}

bool @{name}_init(@{name}_workspace *work)
{
    if (work == NULL)
        return false;
    for (size_t i = 0; i < sizeof work->cells / sizeof(double); i++)
        work->cells[i] = i < sizeof settings / sizeof(double) ? settings[i] : 0.0;
    kernel_forget(work->cells, neutral);
    work->stamp = @{NAME}_STAMP;
    return true;
}

bool @{name}_init_worst_case(@{name}_workspace *work)
{
    if (!@{name}_init(work))
        return false;
    work->cells[FORCED_AT] = 1.0;
    return true;
}

int @{name}_step(@{name}_workspace *work, const double *x, const double *nominal, double *out)
{
    if (ready(work) && out != NULL)
        return kernel_tick(work->cells, x ? x : unknown, nominal ? nominal : unknown, out);
    for (size_t j = 0; out != NULL && j < @{NAME}_N_INPUTS; j++)
        out[j] = neutral[j];
    return @{NAME}_BAD_INPUT;
}

bool @{name}_certified(int status) { return status >= @{NAME}_PASSED && status <= @{NAME}_BACKUP; }

bool @{name}_reset(@{name}_workspace *work, const double *under_way)
{
    const double *given = under_way ? under_way : neutral;
    bool usable = ready(work);
    for (size_t j = 0; j < @{NAME}_N_INPUTS; j++)
        usable = usable && __builtin_isfinite(given[j]);
    if (usable)
        kernel_forget(work->cells, given);
    return usable;
}

bool @{name}_set_param(@{name}_workspace *work, size_t index, double value)
{
    if (!ready(work) || index >= @{NAME}_N_PARAMS || !@{name}_allows_(work, index, value))
        return false;
    work->cells[PARAMS_AT + index] = value;
    return true;
}

double @{name}_get_param(const @{name}_workspace *work, size_t index)
{
    return cell(work, PARAMS_AT, @{NAME}_N_PARAMS, index);
}

double @{name}_h(const @{name}_workspace *work, size_t barrier)
{
    return cell(work, H_AT, @{NAME}_N_BARRIERS, barrier);
}

double @{name}_h_p(const @{name}_workspace *work, size_t barrier)
{
    return cell(work, H_P_AT, @{NAME}_N_BARRIERS, barrier);
}
