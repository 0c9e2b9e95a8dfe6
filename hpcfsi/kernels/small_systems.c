// Many linear systems, each too small for LAPACK to get up to speed.
// Arithmetics: dz
#include "kernel.h"

static void swap_rows(integer length, scalar *restrict a, scalar *restrict b) {
    for (integer j = 0; j < length; j++) {
        scalar kept = a[j];
        a[j] = b[j];
        b[j] = kept;
    }
}

static void subtract_row(integer length, scalar factor, const scalar *restrict from, scalar *restrict to) {
    for (integer j = 0; j < length; j++) to[j] -= factor * from[j];
}

// Gaussian elimination with row pivoting on `count` systems, stored by rows. It spoils the matrices and puts the
// solutions in place of the right sides. Returns whether a matrix was singular.
KERNEL int solve(integer count, integer n, integer columns, scalar *matrices, scalar *right_sides) {
    for (integer system = 0; system < count; system++) {
        scalar *a = matrices + system * n * n;
        scalar *b = right_sides + system * n * columns;
        for (integer k = 0; k < n; k++) {
            integer pivot = k;
            for (integer i = k + 1; i < n; i++)
                if (magnitude(a[i * n + k]) > magnitude(a[pivot * n + k])) pivot = i;
            if (a[pivot * n + k] == 0) return true;
            if (pivot != k) {
                swap_rows(n - k, a + k * n + k, a + pivot * n + k);
                swap_rows(columns, b + k * columns, b + pivot * columns);
            }
            scalar inverse = a[k * n + k] = 1 / a[k * n + k];
            for (integer i = k + 1; i < n; i++) {
                scalar factor = a[i * n + k] * inverse;
                subtract_row(n - k - 1, factor, a + k * n + k + 1, a + i * n + k + 1);
                subtract_row(columns, factor, b + k * columns, b + i * columns);
            }
        }
        for (integer k = n - 1; k >= 0; k--) {
            for (integer j = 0; j < columns; j++) b[k * columns + j] *= a[k * n + k];
            for (integer i = 0; i < k; i++) subtract_row(columns, a[i * n + k], b + k * columns, b + i * columns);
        }
    }
    return false;
}
