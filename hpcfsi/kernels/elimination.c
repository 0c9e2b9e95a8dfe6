// The dense steps of hpcfsi/fem/elimination, cell by cell. Each `work` holds four of the largest matrix named.
// Arithmetics: dz
#include "symmetric.h"

// Inverts definite symmetric matrices in place.
KERNEL void invert_definite(integer cells, int size, scalar *matrices, scalar *work) {
    Matrix triangle = matrix(work, 0, size, size), scaled = matrix(work, 1, size, size);
    for (integer cell = 0; cell < cells; cell++) {
        Matrix a = matrix(matrices, cell, size, size);
        factorise(a);
        for (int i = 0; i < size; i++)
            for (int j = 0; j < size; j++) AT(triangle, i, j) = i == j;
        solve_triangle('N', a, triangle);
        divide_by_pivots(a, triangle, scaled);
        multiply_upper(1, triangle, scaled, 0, a);
        mirror(a);
    }
}

// Puts the solutions in place of the right sides, and spoils the definite symmetric matrices.
KERNEL void solve_definite(integer cells, int size, int columns, scalar *matrices, scalar *right_sides) {
    for (integer cell = 0; cell < cells; cell++) {
        Matrix a = matrix(matrices, cell, size, size), b = matrix(right_sides, cell, size, columns);
        factorise(a);
        solve_triangle('N', a, b);
        divide_by_pivots(a, b, b);
        solve_triangle('T', a, b);
    }
}

// products = G^T A^-1 G and solved = A^-1 G, for definite A (size, size) and G (size, given). It spoils both.
KERNEL void lowest_products(integer cells, int size, int given, scalar *masses, scalar *couplings, scalar *products,
                            scalar *solutions) {
    for (integer cell = 0; cell < cells; cell++) {
        Matrix a = matrix(masses, cell, size, size), g = matrix(couplings, cell, size, given);
        Matrix solved = matrix(solutions, cell, size, given);
        factorise(a);
        solve_triangle('N', a, g);
        divide_by_pivots(a, g, solved);
        multiply(1, 'T', g, solved, 0, matrix(products, cell, given, given));
        solve_triangle('T', a, solved);
    }
}

// The products of a straight cell, in blocks (size, size) for each pair of rows. They come from the inverse masses of
// the plain fluxes (row and axis, and then any multipliers; row and axis) and of the extra ones (row and extra; the
// same), the `plain_products` (axis, axis, size, size), and D and B `on_extra` (extra, size).
KERNEL void straight_products(integer cells, int rows, int axes, int multipliers, int extras, int size,
                              const scalar *plain_inverses, const scalar *extra_inverses, const double *plain_products,
                              const scalar *on_extra, scalar *products, scalar *work) {
    Matrix table = matrix(on_extra, 0, extras, size), half = matrix(work, 0, extras, size);
    Matrix block = matrix(work + extras * size, 0, size, size);
    int area = size * size;
    for (integer cell = 0; cell < cells; cell++) {
        Matrix plain = matrix(plain_inverses, cell, rows * axes + multipliers, rows * axes);
        Matrix extra = matrix(extra_inverses, cell, rows * extras, rows * extras);
        Matrix product = matrix(products, cell, rows * size, rows * size);
        for (int a = 0; a < rows; a++)
            for (int b = a; b < rows; b++) {
                scalar *restrict sum = block.entries;
                for (int r = 0; r < axes; r++) {
                    const scalar *c = &AT(plain, a * axes + r, b * axes);
                    const double *x = plain_products + r * axes * area, *y = x + area, *z = x + (axes - 1) * area;
                    scalar cx = c[0], cy = c[1], cz = axes == 3 ? c[2] : 0;
                    for (int i = 0; i < area; i++) sum[i] = (r ? sum[i] : 0) + cx * x[i] + cy * y[i] + cz * z[i];
                }
                multiply(1, 'N', part(extra, a * extras, extras, b * extras, extras), table, 0, half);
                multiply(1, 'T', table, half, 1, block);
                copy(block, part(product, a * size, size, b * size, size));
                if (b > a) copy_transposed(block, part(product, b * size, size, a * size, size));
            }
    }
}

typedef struct {
    const double *reals;  // if these are given, they stand for `entries`
    const scalar *entries;
    int size;
    const int *order;
} Shuffled;

static void gather(Shuffled from, integer cell, int row, int column, Matrix to) {
    const int *columns = from.order + column;
    for (int i = 0; i < to.rows; i++) {
        integer at = (cell * from.size + from.order[row + i]) * from.size;
        int first = row == column ? i : 0;  // of a symmetric block, the upper triangle is enough
        if (from.reals)
            for (int j = first; j < to.columns; j++) AT(to, i, j) = from.reals[at + columns[j]];
        else
            for (int j = first; j < to.columns; j++) AT(to, i, j) = from.entries[at + columns[j]];
    }
}

// The reaction is one block for each row, or a multiple of the identity if `block` is 1.
static void subtract_reaction(Matrix reaction, Matrix own) {
    for (int start = 0; start < own.rows; start += reaction.rows)
        for (int i = 0; i < reaction.rows; i++)
            for (int j = i; j < reaction.rows; j++) AT(own, start + i, start + j) -= AT(reaction, i, j);
}

// Whether no pivot grew or changed its sign. So it is in a definite matrix: in a cell that is not a wavelength wide.
static bool are_safe(Matrix factors, const scalar *diagonal) {
    for (int i = 0; i < factors.rows; i++)
        if (!(creal(diagonal[i] * AT(factors, i, i)) > 0.5)) return false;
    return true;
}

// The same as `factorise` and `complement`, for any symmetric matrix. Returns whether it is singular.
static bool complement_with_pivoting(Matrix a, Matrix b, Matrix solved, Matrix rest, scalar *work) {
    int pivots[a.rows];
    Matrix turned = matrix(work, 0, b.columns, b.rows);
    mirror(a);
    copy_transposed(b, turned);
    if (getrf(a.rows, a.rows, a.entries, a.stride, pivots)) return true;
    getrs('N', a.rows, b.columns, a.entries, a.stride, pivots, turned.entries, turned.stride);
    copy_transposed(turned, solved);
    multiply_upper(-1, b, solved, 1, rest);
    return false;
}

// Given the `products` [[P, Q], [Q^T, R]] on `potentials` and `traces`, once taken in this `order`, this makes
// `maps` = (P - reaction)^-1 [Q, `loads`] and `matrices` = factor (R - Q^T (P - reaction)^-1 Q).
// Returns whether one is singular.
KERNEL int eliminate_potentials(integer cells, int potentials, int traces, int block, int load_count, const int *order,
                                const double *real_products, const scalar *products, const scalar *reactions,
                                const scalar *loads, const scalar *factor, scalar *maps, scalar *matrices,
                                scalar *work) {
    Shuffled source = {real_products, products, potentials + traces, order};
    int width = traces + load_count;
    Matrix own = matrix(work, 0, potentials, potentials);
    Matrix coupling = matrix(work + potentials * potentials, 0, potentials, width);
    scalar *spare = coupling.entries + potentials * width;
    clear(own);
    for (integer cell = 0; cell < cells; cell++) {
        Matrix reaction = matrix(reactions, cell, block, block);
        Matrix map = matrix(maps, cell, potentials, width), result = matrix(matrices, cell, traces, traces);
        gather(source, cell, 0, 0, own);
        gather(source, cell, 0, potentials, part(coupling, 0, potentials, 0, traces));
        clear(result);
        gather(source, cell, potentials, potentials, result);
        if (load_count)
            copy(matrix(loads, cell, potentials, load_count), part(coupling, 0, potentials, traces, load_count));
        subtract_reaction(reaction, own);
        for (int i = 0; i < potentials; i++) spare[i] = AT(own, i, i);
        factorise(own);
        if (are_safe(own, spare)) {
            complement(own, coupling, map, result);
        } else {
            gather(source, cell, 0, 0, own);
            subtract_reaction(reaction, own);
            if (complement_with_pivoting(own, coupling, map, result, spare)) return true;
        }
        for (int i = 0; i < traces; i++)
            for (int j = i; j < traces; j++) AT(result, j, i) = AT(result, i, j) *= *factor;
    }
    return false;
}
