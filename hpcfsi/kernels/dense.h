// Products of a cell's matrices. They are stored by rows, `stride` apart. Nothing here conjugates.
#pragma once

#include "blas.h"

typedef struct {
    scalar *entries;
    int rows, columns, stride;
} Matrix;

#define AT(a, i, j) (a).entries[(integer)(i) * (a).stride + (j)]

// The matrix at this place in an array (place, row, column).
static inline Matrix matrix(const scalar *array, integer place, int rows, int columns) {
    return (Matrix){(scalar *)array + place * rows * columns, rows, columns, columns};
}

static inline Matrix part(Matrix a, int row, int rows, int column, int columns) {
    return (Matrix){&AT(a, row, column), rows, columns, a.stride};
}

static inline void clear(Matrix a) {
    for (int i = 0; i < a.rows; i++) memset(&AT(a, i, 0), 0, a.columns * sizeof(scalar));
}

static inline void copy(Matrix from, Matrix to) {
    for (int i = 0; i < to.rows; i++)
        for (int j = 0; j < to.columns; j++) AT(to, i, j) = AT(from, i, j);
}

static inline void copy_transposed(Matrix from, Matrix to) {
    for (int i = 0; i < to.rows; i++)
        for (int j = 0; j < to.columns; j++) AT(to, i, j) = AT(from, j, i);
}

// Copies the upper triangle to the lower.
static inline void mirror(Matrix a) {
    for (int i = 0; i < a.rows; i++)
        for (int j = 0; j < i; j++) AT(a, i, j) = AT(a, j, i);
}

// C = alpha op(A) B + beta C, where op is 'N' or 'T' and beta is 0 or 1.
static inline void multiply(real alpha, char op, Matrix a, Matrix b, real beta, Matrix c) {
    if ((integer)c.rows * c.columns * b.rows > 200) {
        gemm('N', op, c.columns, c.rows, b.rows, alpha, b.entries, b.stride, a.entries, a.stride, beta, c.entries,
             c.stride);
        return;
    }
    // Calling BLAS would cost more than the arithmetic.
    int down = op == 'N' ? a.stride : 1;
    int across = op == 'N' ? 1 : a.stride;
    for (int i = 0; i < c.rows; i++)
        for (int j = 0; j < c.columns; j++) {
            scalar sum = 0;
            for (int k = 0; k < b.rows; k++) sum += a.entries[i * down + k * across] * AT(b, k, j);
            AT(c, i, j) = beta ? AT(c, i, j) + alpha * sum : alpha * sum;
        }
}

// The upper triangle of C = alpha A^T B + beta C, and a little of the lower.
static inline void multiply_upper(real alpha, Matrix a, Matrix b, real beta, Matrix c) {
    const int strip = 24;
    for (int start = 0, rows; start < c.rows; start += rows) {
        int columns = c.columns - start;
        rows = c.rows - start < 2 * strip ? c.rows - start : strip;
        multiply(alpha, 'T', part(a, 0, a.rows, start, rows), part(b, 0, b.rows, start, columns), beta,
                 part(c, start, rows, start, columns));
    }
}
