// A = L D L^T without pivoting, which is safe if A is definite, or a saddle with the definite block first.
//
// It goes by halves, so that nearly all the work is in products. Inverting the halves would be simpler, but its error
// grows like the fourth power of the condition number.
#pragma once

#include "dense.h"

enum { TILE = 8 };

static inline int first_half(int size) { return (size / 2 + TILE - 1) / TILE * TILE; }

// Row i of B is at b[i * down], and takes l[i * l_down + k * l_across] times each earlier row k.
static inline void substitute(int rows, int columns, const scalar *l, int l_down, int l_across, scalar *b,
                              integer down) {
    if (rows < TILE) {
        for (int i = 1; i < rows; i++)
            for (int k = 0; k < i; k++) {
                scalar factor = l[i * l_down + k * l_across];
#pragma omp simd
                for (int j = 0; j < columns; j++) b[i * down + j] -= factor * b[k * down + j];
            }
        return;
    }
    // With a fixed number of rows, a few columns stay in registers all the way.
    scalar tile[TILE][TILE];
    for (int i = 1; i < TILE; i++)
        for (int k = 0; k < i; k++) tile[i][k] = l[i * l_down + k * l_across];
#pragma GCC ivdep
    for (int j = 0; j < columns; j++) {
        scalar x[TILE];
#pragma GCC unroll 8
        for (int i = 0; i < TILE; i++) {
            x[i] = b[i * down + j];
#pragma GCC unroll 8
            for (int k = 0; k < i; k++) x[i] -= tile[i][k] * x[k];
            b[i * down + j] = x[i];
        }
    }
}

// B = L^-1 B, or with op 'T' B = L^-T B. L has ones on its diagonal, whatever stands there.
VECTORISED static void solve_triangle(char op, Matrix l, Matrix b) {
    int size = l.rows;
    if (size <= TILE) {
        if (op == 'N')
            substitute(size, b.columns, l.entries, l.stride, 1, b.entries, b.stride);
        else if (size)
            substitute(size, b.columns, &AT(l, size - 1, size - 1), -1, -l.stride, &AT(b, size - 1, 0), -b.stride);
        return;
    }
    int head = first_half(size), tail = size - head;
    Matrix triangles[] = {part(l, 0, head, 0, head), part(l, head, tail, head, tail)};
    Matrix halves[] = {part(b, 0, head, 0, b.columns), part(b, head, tail, 0, b.columns)};
    int first = op == 'T';
    solve_triangle(op, triangles[first], halves[first]);
    multiply(-1, op, part(l, head, tail, 0, head), halves[first], 1, halves[!first]);
    solve_triangle(op, triangles[!first], halves[!first]);
}

// From the upper triangle, this puts L below the diagonal and the inverse of D on it.
VECTORISED static void factorise(Matrix a) {
    if (a.rows <= TILE) {
        for (int k = 0; k < a.rows; k++) {
            scalar inverse = AT(a, k, k) = 1 / AT(a, k, k);
            for (int i = k + 1; i < a.rows; i++) {
                scalar factor = AT(a, i, k) = AT(a, k, i) * inverse;
                for (int j = i; j < a.rows; j++) AT(a, i, j) -= factor * AT(a, k, j);
            }
        }
        return;
    }
    int head = first_half(a.rows), tail = a.rows - head;
    Matrix first = part(a, 0, head, 0, head), upper = part(a, 0, head, head, tail);
    Matrix lower = part(a, head, tail, 0, head), last = part(a, head, tail, head, tail);
    factorise(first);
    solve_triangle('N', first, upper);
    for (int k = 0; k < head; k++)
        for (int i = 0; i < tail; i++) AT(lower, i, k) = AT(upper, k, i) * AT(first, k, k);
    int strip = tail < 64 ? tail : first_half(tail);
    multiply(-1, 'N', part(lower, 0, strip, 0, head), upper, 1, part(last, 0, strip, 0, tail));
    multiply(-1, 'N', part(lower, strip, tail - strip, 0, head), part(upper, 0, head, strip, tail - strip), 1,
             part(last, strip, tail - strip, strip, tail - strip));
    factorise(last);
}

// to = D^-1 from.
static inline void divide_by_pivots(Matrix factors, Matrix from, Matrix to) {
    for (int i = 0; i < to.rows; i++) {
        scalar inverse = AT(factors, i, i);
        for (int j = 0; j < to.columns; j++) AT(to, i, j) = AT(from, i, j) * inverse;
    }
}

// Given the factors of A, this makes `solved` = A^-1 B and takes B^T A^-1 B off the upper triangle of `rest`.
// It spoils B.
static inline void complement(Matrix factors, Matrix b, Matrix solved, Matrix rest) {
    solve_triangle('N', factors, b);
    divide_by_pivots(factors, b, solved);
    multiply_upper(-1, b, solved, 1, rest);
    solve_triangle('T', factors, solved);
}
