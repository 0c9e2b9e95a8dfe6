// The forms and the fluxes of hpcfsi/fem/elimination/curved.py. Each `work` holds four of a cell's matrix, with a
// further row for each component of each point.
// Arithmetics: dz
#include "symmetric.h"

// A cell's symmetric matrix lists the bubbles of all rows, then their other fluxes, and then the multipliers.
typedef struct {
    int rows, axes, points, bubbles, others;  // the last two of one row
    int constraints, polynomials;             // so many multipliers, each with so many functions
    int law_points, law_cells;                // 1 if the law is the same at all
} Sizes;

typedef struct {
    Sizes n;
    const double *table;      // the fluxes (point, axis, function)
    const double *tests;      // a multiplier's functions (point, function), with the weights of the rule
    const double *vanishing;  // (multiplier, row, axis)
    const scalar *jacobian;   // (point, axis, axis)
    const scalar *weights;    // those of the rule over the volume ratio
    const scalar *law;        // (point, row, axis, row, axis)
} Cell;

enum { BUBBLES, OTHERS };

static int count(Sizes n, int kind) { return kind == BUBBLES ? n.bubbles : n.others; }

// Where the functions of one kind start, for this one among so many rows or axes.
static int start(Sizes n, int kind, int index, int among) {
    return kind == BUBBLES ? index * n.bubbles : among * n.bubbles + index * n.others;
}

static void add_scaled(int length, scalar factor, const scalar *restrict from, scalar *restrict to) {
    if (factor != 0)
        for (int i = 0; i < length; i++) to[i] += factor * from[i];
}

static void add_block(scalar factor, Matrix from, int row, int column, Matrix to) {
    if (factor != 0)
        for (int i = 0; i < to.rows; i++) add_scaled(to.columns, factor, &AT(from, row + i, column), &AT(to, i, 0));
}

static scalar law_at(Cell c, int point, int a, int k, int b, int l) {
    Sizes n = c.n;
    return c.law[((((n.law_points > 1) * point * n.rows + a) * n.axes + k) * n.rows + b) * n.axes + l];
}

// J w at each point, with the axes in the place of the rows.
static void map_fluxes(Cell c, Matrix mapped) {
    Sizes n = c.n;
    int functions = n.bubbles + n.others;
    for (int q = 0; q < n.points; q++)
        for (int k = 0; k < n.axes; k++)
            for (int kind = BUBBLES; kind <= OTHERS; kind++) {
                const scalar *j = c.jacobian + (q * n.axes + k) * n.axes;
                const double *x = c.table + q * n.axes * functions + kind * n.bubbles;
                const double *y = x + functions, *z = x + (n.axes - 1) * functions;
                scalar jx = j[0], jy = j[1], jz = n.axes == 3 ? j[2] : 0;
                scalar *restrict to = &AT(mapped, q, start(n, kind, k, n.axes));
                for (int i = 0; i < count(n, kind); i++) to[i] = jx * x[i] + jy * y[i] + jz * z[i];
            }
}

static void add_mass_point_by_point(Cell c, int kinds, Matrix mapped, Matrix whole, scalar *work) {
    Sizes n = c.n;
    Matrix weighted = matrix(work, 0, n.points, n.rows * (n.bubbles + n.others));
    for (int a = 0; a < n.rows; a++)
        for (int k = 0; k < n.axes; k++) {
            clear(weighted);
            for (int q = 0; q < n.points; q++)
                for (int b = 0; b < n.rows; b++)
                    for (int l = 0; l < n.axes; l++)
                        for (int kind = BUBBLES; kind <= OTHERS; kind++)
                            add_scaled(count(n, kind), c.weights[q] * law_at(c, q, a, k, b, l),
                                       &AT(mapped, q, start(n, kind, l, n.axes)),
                                       &AT(weighted, q, start(n, kind, b, n.rows)));
            for (int kind = 0; kind < kinds; kind++) {
                int first = start(n, kind, a, n.rows), rest = weighted.columns - first;
                multiply_upper(1, part(mapped, 0, n.points, start(n, kind, k, n.axes), count(n, kind)),
                               part(weighted, 0, n.points, first, rest), 1,
                               part(whole, first, count(n, kind), first, rest));
            }
        }
}

// A law that is the same at all points acts on the integrals, of which there are three times fewer.
static void add_mass_of_integrals(Cell c, int kinds, Matrix mapped, Matrix whole, scalar *work) {
    Sizes n = c.n;
    Matrix weighted = matrix(work, 0, n.points, mapped.columns);
    Matrix integrals = matrix(work + n.points * mapped.columns, 0, whole.rows, mapped.columns);
    for (int q = 0; q < n.points; q++)
        for (int i = 0; i < mapped.columns; i++) AT(weighted, q, i) = c.weights[q] * AT(mapped, q, i);
    multiply_upper(1, part(mapped, 0, n.points, 0, whole.rows), weighted, 0, integrals);
    for (int kind = 0; kind < kinds; kind++) {
        int first = start(n, kind, 0, n.axes), size = n.axes * count(n, kind);
        mirror(part(integrals, first, size, first, size));
        for (int next = kind; next <= OTHERS; next++)
            for (int a = 0; a < n.rows; a++)
                for (int b = next == kind ? a : 0; b < n.rows; b++) {
                    Matrix block =
                        part(whole, start(n, kind, a, n.rows), count(n, kind), start(n, next, b, n.rows), count(n, next));
                    for (int k = 0; k < n.axes; k++)
                        for (int l = 0; l < n.axes; l++)
                            add_block(law_at(c, 0, a, k, b, l), integrals, start(n, kind, k, n.axes),
                                      start(n, next, l, n.axes), block);
                }
    }
}

static void add_constraints(Cell c, int kinds, Matrix mapped, Matrix whole, scalar *work) {
    Sizes n = c.n;
    Matrix tests = matrix(work, 0, n.points, n.polynomials);
    Matrix moments = matrix(work + n.points * n.polynomials, 0, whole.rows, n.polynomials);
    for (int i = 0; i < n.points * n.polynomials; i++) tests.entries[i] = c.tests[i];
    multiply(1, 'T', part(mapped, 0, n.points, 0, whole.rows), tests, 0, moments);
    for (int kind = 0; kind < kinds; kind++)
        for (int s = 0; s < n.constraints; s++)
            for (int a = 0; a < n.rows; a++)
                for (int k = 0; k < n.axes; k++)
                    add_block(c.vanishing[(s * n.rows + a) * n.axes + k], moments, start(n, kind, k, n.axes), 0,
                              part(whole, start(n, kind, a, n.rows), count(n, kind), mapped.columns + s * n.polynomials,
                                   n.polynomials));
}

// The upper triangle of the matrix of this cell of a batch: the rows of the bubbles, or with two `kinds` all.
static Matrix cell_matrix(Cell c, integer cell, int kinds, scalar *work) {
    Sizes n = c.n;
    c.jacobian += cell * n.points * n.axes * n.axes;
    c.weights += cell * n.points;
    c.law += (n.law_cells > 1) * cell * n.law_points * n.rows * n.axes * n.rows * n.axes;
    int fluxes = n.rows * (n.bubbles + n.others), size = fluxes + n.constraints * n.polynomials;
    Matrix whole = matrix(work, 0, kinds == 1 ? n.rows * n.bubbles : size, size);
    Matrix mapped = matrix(work + size * size, 0, n.points, n.axes * (n.bubbles + n.others));
    Matrix of_fluxes = part(whole, 0, kinds == 1 ? whole.rows : fluxes, 0, size);
    work = mapped.entries + mapped.rows * mapped.columns;
    clear(whole);
    map_fluxes(c, mapped);
    if (n.rows == n.axes && n.law_points == 1) add_mass_of_integrals(c, kinds, mapped, of_fluxes, work);
    else add_mass_point_by_point(c, kinds, mapped, of_fluxes, work);
    if (n.constraints) add_constraints(c, kinds, mapped, of_fluxes, work);
    return whole;
}

// `moments` (other, D and B) gives one row's D w and B w. With y = (-p, t), row after row, this makes
//
//     (D w, B w) = `products` y,      r = `multiplier_maps` y.
KERNEL void eliminate_fluxes(integer cells, const int *sizes, const double *table, const double *tests,
                             const double *vanishing, const scalar *jacobians, const scalar *weights, const scalar *law,
                             const scalar *moments, scalar *products, scalar *multiplier_maps, scalar *work) {
    Cell batch = {*(const Sizes *)sizes, table, tests, vanishing, jacobians, weights, law};
    int rows = batch.n.rows, others = batch.n.others, multipliers = batch.n.constraints * batch.n.polynomials;
    int fluxes = rows * others, kept = fluxes + multipliers, each = others + 1, given = rows * each;
    for (integer cell = 0; cell < cells; cell++) {
        Matrix whole = cell_matrix(batch, cell, 2, work);
        Matrix rest = part(whole, whole.rows - kept, kept, whole.rows - kept, kept);
        Matrix forward = matrix(work + whole.rows * whole.rows, 0, kept, given);
        Matrix scaled = matrix(forward.entries, 1, kept, given);
        factorise(whole);

        // The right sides are block diagonal, so L^-1 leaves them block lower triangular.
        clear(forward);
        for (int a = 0, first = 0; a < rows; a++, first += others) {
            copy(matrix(moments, 0, others, each), part(forward, first, others, a * each, each));
            solve_triangle('N', part(rest, first, kept - first, first, kept - first),
                           part(forward, first, kept - first, a * each, each));
        }
        divide_by_pivots(rest, forward, scaled);
        Matrix product = matrix(products, cell, given, given);
        for (int a = rows - 1; a >= 0; a--) {
            int height = a == rows - 1 ? others + multipliers : others, width = (a + 1) * each;
            multiply_upper(1, part(forward, a * others, height, 0, width), part(scaled, a * others, height, 0, width),
                           a < rows - 1, part(product, 0, width, 0, width));
        }
        mirror(product);
        Matrix map = matrix(multiplier_maps, cell, multipliers, given);
        copy(part(scaled, fluxes, multipliers, 0, given), map);
        solve_triangle('T', part(rest, fluxes, multipliers, fluxes, multipliers), map);
    }
}

// The bubbles (cell, bubble, column), from the other fluxes and the multipliers, which are `given`.
KERNEL void recover_bubbles(integer cells, const int *sizes, const double *table, const double *tests,
                            const double *vanishing, const scalar *jacobians, const scalar *weights, const scalar *law,
                            int columns, const scalar *given, scalar *bubbles, scalar *work) {
    Cell batch = {*(const Sizes *)sizes, table, tests, vanishing, jacobians, weights, law};
    for (integer cell = 0; cell < cells; cell++) {
        Matrix top = cell_matrix(batch, cell, 1, work);
        int size = top.rows, kept = top.columns - size;
        Matrix own = part(top, 0, size, 0, size), found = matrix(bubbles, cell, size, columns);
        multiply(-1, 'N', part(top, 0, size, size, kept), matrix(given, cell, kept, columns), 0, found);
        factorise(own);
        solve_triangle('N', own, found);
        divide_by_pivots(own, found, found);
        solve_triangle('T', own, found);
    }
}
