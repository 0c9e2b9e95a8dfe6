// The reference points of places in curved cells.
#include "kernel.h"

#define MOST_DEGREE 15

// The map and its Jacobian at r. In 2D the third axis is mapped to itself.
static void map(integer dimension, integer terms, const integer *powers, integer degree, const double *coefficients,
                const double r[3], double x[3], double jacobian[3][3]) {
    double raised[3][MOST_DEGREE + 1], slopes[3][MOST_DEGREE + 1];
    for (int a = 0; a < 3; a++) {
        raised[a][0] = 1;
        slopes[a][0] = 0;
        for (integer p = 1; p <= degree; p++) {
            raised[a][p] = raised[a][p - 1] * (r[a] - 0.25);
            slopes[a][p] = p * raised[a][p - 1];
        }
        x[a] = 0;
        for (int b = 0; b < 3; b++) jacobian[a][b] = a == b && a >= dimension;
    }
    for (integer t = 0; t < terms; t++) {
        const integer *p = powers + 3 * t;
        double u = raised[0][p[0]], v = raised[1][p[1]], w = raised[2][p[2]];
        double gradient[3] = {slopes[0][p[0]] * v * w, u * slopes[1][p[1]] * w, u * v * slopes[2][p[2]]};
        for (integer a = 0; a < dimension; a++) {
            double coefficient = coefficients[a * terms + t];
            x[a] += coefficient * u * v * w;
            for (int b = 0; b < 3; b++) jacobian[a][b] += coefficient * gradient[b];
        }
    }
}

// By Cramer's rule.
static void solve(double m[3][3], const double right[3], double solution[3]) {
    double cofactors[3][3], determinant = 0;
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++)
            cofactors[i][j] = m[(i + 1) % 3][(j + 1) % 3] * m[(i + 2) % 3][(j + 2) % 3] -
                              m[(i + 1) % 3][(j + 2) % 3] * m[(i + 2) % 3][(j + 1) % 3];
    for (int j = 0; j < 3; j++) determinant += m[0][j] * cofactors[0][j];
    for (int j = 0; j < 3; j++)
        solution[j] = (cofactors[0][j] * right[0] + cofactors[1][j] * right[1] + cofactors[2][j] * right[2]) / determinant;
}

// Newton's method from the guesses in `reference` (place, axis), which become the results, or NaN for places that are
// well outside. A cell's map is a sum of `coefficients` (cell, axis, term) times `powers` (term, 3) of reference - 1/4.
// `bends` is the bulge of each place's cell over its least height, which bounds what one step can miss.
KERNEL void invert(integer count, integer dimension, integer terms, const integer *powers, integer degree,
                   const double *coefficients, const integer *cells, const double *places, const double *bends,
                   double *reference) {
    for (integer n = 0; n < count; n++) {
        double r[3] = {0}, x[3], jacobian[3][3], step[3];
        bool is_settled = false, is_near = true;
        memcpy(r, reference + n * dimension, dimension * sizeof(double));
        for (int iteration = 0; iteration < 20 && is_near && !is_settled; iteration++) {
            map(dimension, terms, powers, degree, coefficients + cells[n] * dimension * terms, r, x, jacobian);
            for (integer a = 0; a < dimension; a++) x[a] = places[n * dimension + a] - x[a];
            solve(jacobian, x, step);
            double length = fmax(fabs(step[0]), fmax(fabs(step[1]), fabs(step[2])));
            for (int a = 0; a < 3; a++) r[a] += step[a] / fmax(1, 2 * length);  // the map is wild far from its cell
            double outside = -fmin(fmin(r[0], r[1]), fmin(r[2], 1 - r[0] - r[1] - r[2]));
            is_settled = length < 1e-7;
            is_near = outside < length + bends[n] * (0.2 + 4 * length * length) + 1e-3;
        }
        for (integer a = 0; a < dimension; a++) reference[n * dimension + a] = is_settled ? r[a] : NAN;
    }
}
