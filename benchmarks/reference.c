/* The practical limit: Newton's method with hand-derived Hessians, for the two headline workloads.
 *
 * It has alt_jax's starts and stopping rule, and gives estimates, standard errors and the maximum. It checks no
 * input and diagnoses nothing: its only safeguards are step halving, a positive pivot and the bound on c3.
 */
#include <math.h>
#include <string.h>

#define MOST 4
#define UNROLL _Pragma("GCC unroll 4")

typedef struct { double value, gradient[MOST], information[MOST][MOST]; } Point;

/* In place, on the lower triangle, leaving the inverse pivots on the diagonal. */
static inline void factor(int n, double a[MOST][MOST]) {
    UNROLL for (int j = 0; j < n; j++) {
        double inverse = 1 / (fabs(a[j][j]) + 1e-300);
        UNROLL for (int i = n - 1; i > j; i--) {
            double multiple = a[i][j] * inverse;
            UNROLL for (int k = j + 1; k <= i; k++) a[i][k] -= multiple * a[k][j];
            a[i][j] = multiple;
        }
        a[j][j] = inverse;
    }
}

static inline void solve(int n, double a[MOST][MOST], double x[MOST]) {
    UNROLL for (int i = 0; i < n; i++) UNROLL for (int k = 0; k < i; k++) x[i] -= a[i][k] * x[k];
    UNROLL for (int i = n - 1; i >= 0; i--) {
        x[i] *= a[i][i];
        UNROLL for (int k = i + 1; k < n; k++) x[i] -= a[k][i] * x[k];
    }
}

static inline double error_of(int n, double a[MOST][MOST], const double slope[MOST]) {
    double solved[MOST], variance = 0;
    memcpy(solved, slope, sizeof solved);
    solve(n, a, solved);
    UNROLL for (int i = 0; i < n; i++) variance += slope[i] * solved[i];
    return sqrt(variance);
}

/* `bounded` is the coordinate that may not go below zero, or -1. Leaves the information factored. */
static inline __attribute__((always_inline)) void
newton(int n, int bounded, void (*evaluate)(const double *, const void *, Point *), const void *data, double *x,
       Point *at) {
    double step[MOST] = {0}, last = -1e300;
    for (int iteration = 0; iteration < 100; iteration++) {
        evaluate(x, data, at);
        if (at->value < last - 1e-9) {
            UNROLL for (int i = 0; i < n; i++) x[i] -= step[i] *= 0.5;
            continue;
        }
        last = at->value;
        if (bounded >= 0 && x[bounded] <= 0 && at->gradient[bounded] < 0) {
            UNROLL for (int i = 0; i < n; i++) at->information[i][bounded] = at->information[bounded][i] = i == bounded;
            at->gradient[bounded] = 0;
        }
        factor(n, at->information);
        memcpy(step, at->gradient, sizeof step);
        solve(n, at->information, step);
        double decrement = 0;
        UNROLL for (int i = 0; i < n; i++) decrement += step[i] * at->gradient[i];
        if (bounded >= 0) step[bounded] = fmax(step[bounded], -x[bounded]);
        UNROLL for (int i = 0; i < n; i++) x[i] += step[i];
        if (decrement < 1e-14) return;
    }
}

enum { LEVELS = 3, AT_LEVEL = 15, PAIRS = LEVELS * AT_LEVEL };

typedef struct { double x[LEVELS], y[LEVELS], larger[LEVELS], term[LEVELS], x_first; } Pairs;

/* In log c1, log c2, c3 and P, with the stress centred. */
static inline void pairs_at(const double *p, const void *data, Point *at) {
    const Pairs *d = data;
    double c1 = exp(p[0]), c2 = exp(p[1]), c3 = p[2], r = d->x_first, s = PAIRS - r;
    double x[3] = {0}, y[3] = {0}, z[3] = {0};
    UNROLL for (int level = 0; level < LEVELS; level++) {
        double weight = exp(p[3] * d->term[level]);
        UNROLL for (int order = 0; order < 3; order++, weight *= d->term[level]) {
            x[order] += weight * d->x[level], y[order] += weight * d->y[level], z[order] += weight * d->larger[level];
        }
    }
    double i12 = 1 / (c1 + c2), i13 = 1 / (c1 + c3), i23 = 1 / (c2 + c3), i123 = 1 / (c1 + c2 + c3);
    double q12 = PAIRS * i12 * i12, q13 = s * i13 * i13, q23 = r * i23 * i23, q123 = PAIRS * i123 * i123;
    double g1 = c1 * (s * i13 + PAIRS * (i123 - i12) - x[0]), g2 = c2 * (r * i23 + PAIRS * (i123 - i12) - y[0]);
    *at = (Point){
        r * (p[0] + log(c2 + c3)) + s * (p[1] + log(c1 + c3)) + PAIRS * log((c1 + c2 + c3) * i12)
            - c1 * x[0] - c2 * y[0] - c3 * z[0],
        {r + g1, s + g2, r * i23 + s * i13 + PAIRS * i123 - z[0], -(c1 * x[1] + c2 * y[1] + c3 * z[1])},
        {{c1 * c1 * (q13 + q123 - q12) - g1},
         {c1 * c2 * (q123 - q12), c2 * c2 * (q23 + q123 - q12) - g2},
         {c1 * (q13 + q123), c2 * (q23 + q123), q13 + q23 + q123},
         {c1 * x[1], c2 * y[1], z[1], c1 * x[2] + c2 * y[2] + c3 * z[2]}}};
}

/* Each row of `out` gets four estimates, four errors and the maximum. */
void fit_pairs(long sets, const double *xs, const double *ys, const double *term, double centre, double *out) {
    for (long set = 0; set < sets; set++, xs += PAIRS, ys += PAIRS, out += 9) {
        Pairs d = {0};
        double power = 0, squares = 0, x = 0, y = 0, larger = 0;
        for (int level = 0; level < LEVELS; level++) {
            for (int row = level * AT_LEVEL; row < (level + 1) * AT_LEVEL; row++) {
                d.x[level] += xs[row], d.y[level] += ys[row], d.larger[level] += fmax(xs[row], ys[row]);
                d.x_first += xs[row] < ys[row];
            }
            d.term[level] = term[level];
            x += d.x[level], y += d.y[level], larger += d.larger[level];
        }
        double together = PAIRS / (x + y - larger), x_after = (PAIRS - d.x_first) / (larger - y + 1e-100),
               y_after = d.x_first / (larger - x + 1e-100);
        for (int level = 0; level < LEVELS; level++) {
            double weighted = (together - y_after) * d.x[level] + (together - x_after) * d.y[level]
                              + (x_after + y_after - together) * d.larger[level];
            power -= term[level] * log(fmax(weighted, 1e-9)), squares += term[level] * term[level];
        }
        power /= squares, x = y = larger = 0;
        for (int level = 0; level < LEVELS; level++) {
            double weight = exp(power * term[level]);
            x += weight * d.x[level], y += weight * d.y[level], larger += weight * d.larger[level];
        }
        double total = PAIRS / (x + y - larger), share = fmin(fmax(d.x_first, 0.5), PAIRS - 0.5) / PAIRS;
        double own = (total * (2 * larger - x - y) - PAIRS) / ((1 - share) * (larger - y) + share * (larger - x));
        own = fmin(fmax(own, 0.1 * total), total);
        double p[MOST] = {log(share * own), log((1 - share) * own), total - own, power};
        Point at;
        newton(4, 2, pairs_at, &d, p, &at);
        double shift = exp(-p[3] * centre), c[3] = {exp(p[0]) * shift, exp(p[1]) * shift, p[2] * shift};
        UNROLL for (int i = 0; i < 4; i++) {
            double slope[MOST] = {0, 0, 0, i < 3 ? -centre * c[i] : 1};
            if (i < 3) slope[i] = i < 2 ? c[i] : shift;
            out[i] = i < 3 ? c[i] : p[3], out[4 + i] = error_of(4, at.information, slope);
        }
        out[8] = at.value;
    }
}

enum { ROWS = 100 };

typedef struct { double logged[ROWS], failures, jacobian; const double *failed, *term; } Lives;

/* In the intercept, the slope on a standardised term, and log sigma. */
static inline void lives_at(const double *p, const void *data, Point *at) {
    const Lives *d = data;
    double inverse = exp(-p[2]), a = p[0], b = p[1];
    double value = 0, g = 0, gx = 0, gz = 0, e = 0, ex = 0, exx = 0, ez = 0, exz = 0, ezz = 0;
    for (int row = 0; row < ROWS; row++) {
        double x = d->term[row], z = (d->logged[row] - a - b * x) * inverse, w = exp(z), excess = w - d->failed[row];
        value += d->failed[row] * z - w, g += excess, gx += excess * x, gz += excess * z;
        e += w, ex += w * x, exx += w * x * x, ez += w * z, exz += w * x * z, ezz += w * z * z;
    }
    *at = (Point){value - d->failures * p[2] - d->jacobian,
                  {g * inverse, gx * inverse, gz - d->failures},
                  {{e * inverse * inverse},
                   {ex * inverse * inverse, exx * inverse * inverse},
                   {(ez + g) * inverse, (exz + gx) * inverse, ezz + gz}}};
}

/* Each row of `out` gets three estimates, three errors and the maximum. */
void fit_lives(long sets, const double *times, const double *failed, const double *term, double centre, double scale,
               double *out) {
    for (long set = 0; set < sets; set++, times += ROWS, failed += ROWS, out += 7) {
        Lives d;
        double sum = 0, product = 0, squares = 0, failures = 0, jacobian = 0, hazard = 0;
        for (int row = 0; row < ROWS; row++) {
            double y = d.logged[row] = log(times[row]);
            sum += y, product += y * term[row], squares += y * y, failures += failed[row], jacobian += failed[row] * y;
        }
        d.failures = failures, d.jacobian = jacobian, d.failed = failed, d.term = term;
        double mean = sum / ROWS, slope = product / ROWS;
        double sigma = sqrt(6 * (squares - sum * mean - product * slope) / failures) / M_PI;
        for (int row = 0; row < ROWS; row++) hazard += exp((d.logged[row] - mean - slope * term[row]) / sigma);
        double p[MOST] = {mean + sigma * log(hazard / failures), slope, log(sigma)};
        Point at;
        newton(3, -1, lives_at, &d, p, &at);
        out[0] = p[0] - p[1] * centre / scale, out[1] = p[1] / scale, out[2] = exp(p[2]), out[6] = at.value;
        double slopes[3][MOST] = {{1, -centre / scale}, {0, 1 / scale}, {0, 0, out[2]}};
        UNROLL for (int i = 0; i < 3; i++) out[3 + i] = error_of(3, at.information, slopes[i]);
    }
}
