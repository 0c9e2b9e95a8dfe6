// Plane waves and harmonics at many points, which NumPy gives ten times more slowly.
#include "kernel.h"

// The Taylor series of cos(t) if `first` is 1, or of sin(t) / t if it is 2, to rounding for |t| <= pi / 4.
static inline double series(double square, int first) {
    double sum = 1;
#pragma GCC unroll 8
    for (int n = first + 14; n > 0; n -= 2) sum = 1 - square * sum * (1.0 / (n * (n + 1)));
    return sum;
}

// pairs[i] = (cos, sin) of wavenumber lengths[i]. Nothing here branches, so the loop runs in vectors.
KERNEL void phasors(integer count, double wavenumber, const double *restrict lengths, double *restrict pairs) {
    const double rounder = 0x1.8p52;  // adding it drops the fraction
    const double turn = 0x1.921fb544p2, rest_of_turn = 2.430840202602477e-10;  // multiples of the first are exact
    for (integer i = 0; i < count; i++) {
        double angle = wavenumber * lengths[i];
        double turns = angle * (0.5 / M_PI) + rounder - rounder;
        double quarter = (angle - turns * turn - turns * rest_of_turn) / 4;
        double c = series(quarter * quarter, 1), s = quarter * series(quarter * quarter, 2);
        double half_c = 1 - 2 * s * s, half_s = 2 * s * c;
        pairs[2 * i] = (half_c - half_s) * (half_c + half_s);
        pairs[2 * i + 1] = 2 * half_s * half_c;
    }
}

// The real spherical harmonics up to the degree `highest`, orthonormal on a sphere of this radius, in the directions of
// `offsets` (axis, point). Each degree n has the order 0, and then the cosine and the sine of each order up to n.
// `work` holds two rows of the table (point, harmonic).
KERNEL void spherical_harmonics(integer count, int highest, double radius, const double *offsets, double *table,
                                double *work) {
    int size = (highest + 1) * (highest + 1);
    double *restrict rise = work, *restrict fall = work + size;
    for (int n = 1; n <= highest; n++) {
        for (int j = 0; j < 2 * n - 1; j++) {
            double m = (j + 1) / 2;
            rise[n * n + j] = sqrt((4.0 * n * n - 1) / (n * n - m * m));
            fall[n * n + j] = j < 2 * n - 3 ? rise[n * n + j] / rise[(n - 1) * (n - 1) + j] : 0;
        }
        rise[n * n + 2 * n] = sqrt(1 + 0.5 / n);
    }
    for (integer i = 0; i < count; i++) {
        double x = offsets[i], y = offsets[count + i], z = offsets[2 * count + i];
        double scale = 1 / sqrt(x * x + y * y + z * z), height = z * scale;
        double *row = table + i * size;
        row[0] = 1 / (sqrt(4 * M_PI) * radius);
        double complex sectoral = M_SQRT2 * row[0];
        for (int n = 1; n <= highest; n++) {
            double *own = row + n * n;
            const double *last = row + (n - 1) * (n - 1), *before = row + (n > 1 ? (n - 2) * (n - 2) : 0);
#pragma omp simd
            for (int j = 0; j < 2 * n - 1; j++) own[j] = rise[n * n + j] * height * last[j] - fall[n * n + j] * before[j];
            sectoral *= rise[n * n + 2 * n] * scale * CMPLX(x, y);
            own[2 * n - 1] = creal(sectoral);
            own[2 * n] = cimag(sectoral);
        }
    }
}
