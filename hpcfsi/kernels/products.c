// A sum of small dense matrices times a block (slot, column).
// Arithmetics: dz
#include "blas.h"

enum { MOST_BY_HAND = 4 };  // columns

// Adds to y the product with x of `count` matrices, stored by rows.
KERNEL void multiply(integer count, int size, const int *slots, const scalar *matrices, int columns, const scalar *x,
                     scalar *y) {
    scalar *in = malloc(2 * (size_t)size * (columns + 1) * sizeof(scalar));
    scalar *out = in + (size_t)size * (columns + 1);
    for (integer block = 0; block < count; block++, slots += size, matrices += size * size) {
        if (columns > MOST_BY_HAND || sizeof(scalar) > sizeof(real)) {
            for (int i = 0; i < size; i++)
                memcpy(in + i * columns, x + (integer)slots[i] * columns, columns * sizeof(scalar));
            if (columns == 1) gemv('T', size, size, 1, matrices, size, in, 0, out);
            else gemm('N', 'N', columns, size, size, 1, in, columns, matrices, size, 0, out, columns);
            for (int i = 0; i < size; i++)
                for (int c = 0; c < columns; c++) y[(integer)slots[i] * columns + c] += out[i * columns + c];
            continue;
        }
        // Columns go in pairs. A lone one is taken twice, which costs nothing beside reading the matrices.
        for (int c = 0; c < columns; c += 2) {
            bool is_pair = c + 1 < columns;
            for (int i = 0; i < size; i++) {
                in[i] = x[(integer)slots[i] * columns + c];
                in[size + i] = x[(integer)slots[i] * columns + c + is_pair];
            }
            for (int i = 0; i < size; i++) {
                real first = 0, second = 0;
#pragma omp simd reduction(+ : first, second)
                for (int j = 0; j < size; j++) {
                    first += matrices[i * size + j] * in[j];
                    second += matrices[i * size + j] * in[size + j];
                }
                y[(integer)slots[i] * columns + c] += first;
                if (is_pair) y[(integer)slots[i] * columns + c + 1] += second;
            }
        }
    }
    free(in);
}

// Adds up the absolute values of their diagonal entries.
KERNEL void add_diagonals(integer count, int size, const int *slots, const scalar *matrices, double *sums) {
    for (integer row = 0; row < count * size; row += size)
        for (int i = 0; i < size; i++) {
            scalar value = matrices[(row + i) * size + i];
            sums[slots[row + i]] += sizeof(scalar) > sizeof(real) ? cabs(value) : fabs(creal(value));
        }
}

KERNEL void add_rows(integer count, const int *slots, int columns, const scalar *rows, scalar *y) {
    for (integer i = 0; i < count; i++)
        for (int c = 0; c < columns; c++) y[(integer)slots[i] * columns + c] += rows[i * columns + c];
}

// Adds up, for each column, the squared sizes of its entries times the weights of their rows.
KERNEL void add_squares(integer count, const double *weights, int columns, const scalar *x, double *restrict sums) {
    for (integer i = 0; i < count; i++)
        for (int c = 0; c < columns; c++) {
            scalar value = weights[i] * x[i * columns + c];
            sums[c] += creal(value) * creal(value) + cimag(value) * cimag(value);
        }
}
