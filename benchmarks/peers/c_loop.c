/* BDF2 with the exact relay, for WIDTH plants side by side. It keeps the ultimate bound alone.
   Arrays are (row, plant). `ends` holds two rows each of admittance, gamma and alpha, and `waves`
   a row each of amplitude, omega and phase for every term and end. */
#include <math.h>
#include <string.h>

#define EACH _Pragma("GCC ivdep") for (int p = 0; p < WIDTH; p++)
#define ROWS(name, count) double name[count][WIDTH] __attribute__((aligned(64)))
typedef const double (*restrict Given)[WIDTH];

static inline double clip(double x, double low, double high) {
    x = x > low ? x : low;
    return x < high ? x : high;
}

static void one_group(int n, int terms, int steps, int tail, double dt, Given mass, Given link,
                      Given sink, Given initial, Given ends, Given waves, double *restrict bound) {
    ROWS(state, 2 * n); ROWS(own, n); ROWS(lower, n); ROWS(upper, n); ROWS(unit, 2 * n);
    ROWS(wave, 6 * terms); ROWS(gain, 2); ROWS(keep, 2); ROWS(take, 2); ROWS(input, 2);
    ROWS(inverse, 3); ROWS(carry, 1); ROWS(energy, 1); ROWS(old, 2);
    double (*now)[WIDTH] = state, (*next)[WIDTH] = state + n;
    memcpy(now, initial, sizeof own);
    memcpy(next, initial, sizeof own);
    for (int e = 0; e < 2; e++) EACH {
        double leak = dt / 2 * ends[4 + e][p];
        gain[e][p] = bound[p] = 0;
        keep[e][p] = (1 - leak) / (1 + leak);
        take[e][p] = dt * ends[2 + e][p] / (1 + leak);
    }
    for (int w = 0; w < 2 * terms; w++) EACH {
        double angle = waves[3 * w + 1][p] * dt, phase = waves[3 * w + 2][p];
        wave[3 * w][p] = waves[3 * w][p] * sin(phase + angle);
        wave[3 * w + 1][p] = waves[3 * w][p] * sin(phase);
        wave[3 * w + 2][p] = 2 * cos(angle);
    }
    for (int step = 1; step <= steps; step++) {
        if (step <= 2) { /* Factor for backward Euler, then for BDF2. */
            double h = (4 - step) * dt;
            for (int j = 0; j < n; j++) EACH {
                double behind = j ? h * link[j - 1][p] : 0, ahead = j < n - 1 ? h * link[j][p] : 0;
                double pivot = 3 * mass[j][p] + h * sink[j][p] + behind + ahead;
                pivot = 1 / (j ? pivot - behind * upper[j - 1][p] : pivot);
                own[j][p] = mass[j][p] * pivot;
                lower[j][p] = behind * pivot;
                upper[j][p] = ahead * pivot;
                unit[j][p] = j ? lower[j][p] * unit[j - 1][p] : h * ends[0][p] * pivot;
                unit[n + j][p] = j < n - 1 ? 0 : h * ends[1][p] * pivot;
            }
            for (int j = n - 2; j >= 0; j--) EACH {
                unit[j][p] += upper[j][p] * unit[j + 1][p];
                unit[n + j][p] += upper[j][p] * unit[n + j + 1][p];
            }
            EACH {
                inverse[0][p] = 1 / unit[0][p];
                inverse[1][p] = 1 / unit[2 * n - 1][p];
                inverse[2][p] = 1 / (unit[0][p] * unit[2 * n - 1][p] - unit[n][p] * unit[n - 1][p]);
            }
        }
        EACH carry[0][p] = energy[0][p] = input[0][p] = input[1][p] = 0;
        for (int j = 0; j < n; j++) EACH
            next[j][p] = carry[0][p] = lower[j][p] * carry[0][p] + own[j][p] * (4 * now[j][p] - next[j][p]);
        for (int j = n - 2; j >= 0; j--) EACH
            next[j][p] = carry[0][p] = upper[j][p] * carry[0][p] + next[j][p];
        for (int w = 0; w < 2 * terms; w++) EACH {
            double value = wave[3 * w][p];
            input[w % 2][p] += value;
            wave[3 * w][p] = wave[3 * w + 2][p] * value - wave[3 * w + 1][p];
            wave[3 * w + 1][p] = value;
        }
        EACH {
            double g00 = unit[0][p], g10 = unit[n - 1][p], g01 = unit[n][p], g11 = unit[2 * n - 1][p];
            double y0 = next[0][p] + g00 * input[0][p] + g01 * input[1][p];
            double y1 = next[n - 1][p] + g10 * input[0][p] + g11 * input[1][p];
            old[0][p] = fabs(now[0][p]);
            old[1][p] = fabs(now[n - 1][p]);
            double m0 = keep[0][p] * gain[0][p] + take[0][p] * old[0][p];
            double m1 = keep[1][p] * gain[1][p] + take[1][p] * old[1][p];
            double alone = -y0 * inverse[0][p], reach = g01 * inverse[0][p] * m1;
            double both = (g01 * y1 - g11 * y0) * inverse[2][p];
            double w0 = clip(clip(both, alone - reach, alone + reach), -m0, m0);
            input[0][p] += w0;
            input[1][p] += clip(-(y1 + g10 * w0) * inverse[1][p], -m1, m1);
        }
        for (int j = 0; j < n; j++) EACH {
            double z = next[j][p] + unit[j][p] * input[0][p] + unit[n + j][p] * input[1][p];
            next[j][p] = z;
            energy[0][p] += mass[j][p] * z * z;
        }
        EACH {
            gain[0][p] = keep[0][p] * gain[0][p] + take[0][p] * (old[0][p] + fabs(next[0][p])) / 2;
            gain[1][p] = keep[1][p] * gain[1][p] + take[1][p] * (old[1][p] + fabs(next[n - 1][p])) / 2;
        }
        if (step >= tail) EACH bound[p] = bound[p] > energy[0][p] ? bound[p] : energy[0][p];
        double (*swapped)[WIDTH] = now;
        now = next;
        next = swapped;
    }
    EACH bound[p] = sqrt(bound[p]);
}

void ultimate_bounds(int groups, int n, int terms, int steps, int tail, double dt, Given rows,
                     double *bound) {
    for (int g = 0; g < groups; g++, rows += 4 * n + 5 + 6 * terms, bound += WIDTH)
        one_group(n, terms, steps, tail, dt, rows, rows + n, rows + 2 * n - 1, rows + 3 * n - 1,
                  rows + 4 * n - 1, rows + 4 * n + 5, bound);
}
