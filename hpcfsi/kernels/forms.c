// Cell matrices of forms whose coefficient varies from point to point.
#include "dense.h"

// matrices[m, i, j] is the sum over a, b and q of coefficients[m, a, b, q] test[a, q, i] trial[b, q, j].
// `work` holds (a, q, j).
KERNEL void integrate(integer count, int test_components, int trial_components, int points, int tests, int trials,
                      int symmetric, const double *coefficients, const double *test, const double *trial,
                      double *matrices, double *work) {
    Matrix table = matrix(test, 0, test_components * points, tests);
    Matrix weighted = matrix(work, 0, test_components * points, trials);
    integer next = (integer)points * trials;
    for (integer m = 0; m < count; m++) {
        for (int a = 0; a < test_components; a++) {
            Matrix c = matrix(coefficients, m * test_components + a, trial_components, points);
            for (int q = 0; q < points; q++) {
                double *restrict sum = &AT(weighted, a * points + q, 0);
                const double *restrict row = trial + q * trials;
                if (trial_components == 3) {
                    double x = AT(c, 0, q), y = AT(c, 1, q), z = AT(c, 2, q);
                    for (int j = 0; j < trials; j++) sum[j] = x * row[j] + y * row[next + j] + z * row[2 * next + j];
                    continue;
                }
                for (int j = 0; j < trials; j++) sum[j] = AT(c, 0, q) * row[j];
                for (int b = 1; b < trial_components; b++)
                    for (int j = 0; j < trials; j++) sum[j] += AT(c, b, q) * row[b * next + j];
            }
        }
        Matrix result = matrix(matrices, m, tests, trials);
        if (symmetric) {
            multiply_upper(1, table, weighted, 0, result);
            mirror(result);
        } else {
            multiply(1, 'T', table, weighted, 0, result);
        }
    }
}
