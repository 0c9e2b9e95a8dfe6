// The multifrontal L D L^T of a symmetric matrix that is a sum of blocks. A real front may be the child of a complex one.
// Arithmetics: sdcz
#include "blas.h"
#include "blocks.h"
#include "fronts.h"
#include "subnormals.h"

enum { WIDEST_BY_HAND = 12 };    // strips whose triangular solve is too small for BLAS
static const double GROWTH = 0.3;  // Bunch and Kaufman's alpha

typedef struct {
    int *positions;    // of each slot in the present front
    int *places;       // of a child's or a block's rows in it
    int *ends;         // of the runs of consecutive places; or the rows of a block that are not left out
    scalar **columns;  // entry (i, j) of the front is columns[j][i]
    scalar *panel;
} Work;

// Points to columns `first` to `last` of a front, which lie in strips from `values` on.
static void find_columns(scalar *values, int first, int last, int size, scalar **columns) {
    int width = strip_width(last - first, size);
    for (int start = first; start < last; start += width)
        for (int j = start; j < smaller(start + width, last); j++, values += size - start) columns[j] = values - start;
}

static void add_block(const Kind *kind, int block, const double *scale, int slot_count, int size, Work *work) {
    const int *slots = slots_of(kind, block);
    const double *values = values_of(kind, block);
    const double complex *complex_values = (const double complex *)values;
    bool is_complex = sizeof(scalar) > sizeof(real) && kind->is_complex;
    if (kind->border) {
        if (slots[0] == slot_count - 1) return;
        scalar *column = work->columns[work->positions[slots[0]]] + size - kind->border;
        for (int j = 0; j < kind->border; j++)
            column[j] += scale[slots[0]] * scale[slot_count + j] * (is_complex ? complex_values[j] : values[j]);
        return;
    }
    // Its rows are put in the order of the front's, so that each column is added in one run, without a branch.
    int count = 0, given[kind->size + 1], unsorted[kind->size + 1], *kept = work->ends, *places = work->places;
    for (int i = 0; i < kind->size; i++) {
        given[count] = i;
        unsorted[count] = work->positions[slots[i]];
        count += slots[i] != slot_count - 1;
    }
    double factors[count + 1];
    for (int a = 0; a < count; a++) {
        int rank = 0;
        for (int b = 0; b < count; b++) rank += unsorted[b] < unsorted[a] + (b < a);
        kept[rank] = given[a], places[rank] = unsorted[a], factors[rank] = scale[slots[given[a]]];
    }
    for (int a = 0, first = 0; a < count; a++) {
        if (places[a] != places[first]) first = a;  // rows may share a slot
        scalar *column = work->columns[places[a]];
        integer row = (integer)kept[a] * kind->size;
        if (is_complex)
            for (int b = first; b < count; b++) column[places[b]] += factors[a] * factors[b] * complex_values[row + kept[b]];
        else
            for (int b = first; b < count; b++) column[places[b]] += factors[a] * factors[b] * values[row + kept[b]];
    }
}

static void add_run(int length, const scalar *restrict from, scalar *restrict to) {
    for (int i = 0; i < length; i++) to[i] += from[i];
}

static void add_child(const Front *child, const int *rows, const real *stack, Work *work) {
    int count = child->size - child->pivots, runs = 0;
    int *places = work->places, *ends = work->ends;
    for (int i = 0; i < count; i++) places[i] = work->positions[rows[child->rows + child->pivots + i]];
    for (int i = count - 1; i >= 0; i--) {
        bool continues = i + 1 < count && places[i + 1] == places[i] + 1;
        ends[i] = continues ? ends[i + 1] : i + 1;
        runs += !continues;
    }
    bool is_alike = child->is_complex == (sizeof(scalar) > sizeof(real));
    int width = strip_width(count, child->size);
    integer offset = 0;
    for (int start = 0; start < count; start += width)
        for (int j = start; j < smaller(start + width, count); j++, offset += count - start) {
            scalar *to = work->columns[places[j]];
            const real *real_from = stack + child->update + offset - start;
            const scalar *from = (const scalar *)(stack + child->update) + offset - start;
            if (!is_alike)
                for (int i = j; i < count; i++) to[places[i]] += real_from[i];
            else if (count < 12 * runs)
                for (int i = j; i < count; i++) to[places[i]] += from[i];
            else
                for (int i = j; i < count; i = ends[i]) add_run(ends[i] - i, from + i, to + places[i]);
        }
}

static void swap(scalar *a, scalar *b) {
    scalar kept = *a;
    *a = *b;
    *b = kept;
}

// Exchanges unknowns p < q of one strip.
static void exchange(int p, int q, int size, scalar **a, int *rows) {
    if (p == q) return;
    for (int j = 0; j < p; j++) swap(a[j] + p, a[j] + q);
    swap(a[p] + p, a[q] + q);
    for (int j = p + 1; j < q; j++) swap(a[p] + j, a[j] + q);
    for (int i = q + 1; i < size; i++) swap(a[p] + i, a[q] + i);
    int row = rows[p];
    rows[p] = rows[q];
    rows[q] = row;
}

// Bunch and Kaufman's choice among unknowns k to stop. Brings the pivot to k, and returns its size, 1 or 2.
static int choose_pivot(int k, int stop, int size, scalar **a, int *rows) {
    real diagonal = magnitude(a[k][k]), largest = 0, rival = 0;
#pragma omp simd reduction(max : largest)
    for (int i = k + 1; i < stop; i++) largest = (real)magnitude(a[k][i]) > largest ? magnitude(a[k][i]) : largest;
    if (!(diagonal < GROWTH * largest)) return 1;
    int q = k + 1;
    while (q < stop - 1 && (real)magnitude(a[k][q]) < largest) q++;
    for (int i = k; i < stop; i++)
        if (i != q) rival = fmax(rival, magnitude(i < q ? a[i][q] : a[q][i]));
    if (diagonal * rival >= GROWTH * largest * largest) return 1;
    int pivot = magnitude(a[q][q]) >= GROWTH * rival ? 1 : 2;
    exchange(k + pivot - 1, q, size, a, rows);
    return pivot;
}

static void subtract(int length, scalar factor, const scalar *restrict from, scalar *restrict to) {
    for (int i = 0; i < length; i++) to[i] -= factor * from[i];
}

// Factorises the top square of a strip, and turns the rows below it, down to `depth`, into L D. The diagonal gets the
// inverse of D, whose other entries go just above it. Returns false on a pivot that is zero.
static bool factorise_square(int start, int stop, int depth, int size, scalar **a, int *rows) {
    for (int k = start; k < stop;) {
        int pivot = choose_pivot(k, stop, size, a, rows);
        if (k > start) a[k][k - 1] = 0;
        if (pivot == 1) {
            if (a[k][k] == 0) return false;
            scalar inverse = a[k][k] = 1 / a[k][k];
            for (int j = k + 1; j < stop; j++) {
                scalar factor = a[k][j] * inverse;
                subtract(depth - j, factor, a[k] + j, a[j] + j);
                a[k][j] = factor;
            }
        } else {
            scalar first = a[k][k] / a[k][k + 1], second = a[k + 1][k + 1] / a[k][k + 1];
            scalar common = 1 / ((first * second - 1) * a[k][k + 1]);
            a[k][k] = second * common;
            a[k + 1][k + 1] = first * common;
            a[k + 1][k] = -common;
            a[k][k + 1] = 0;
            for (int j = k + 2; j < stop; j++) {
                scalar one = common * (second * a[k][j] - a[k + 1][j]), two = common * (first * a[k + 1][j] - a[k][j]);
                subtract(depth - j, one, a[k] + j, a[j] + j);
                subtract(depth - j, two, a[k + 1] + j, a[j] + j);
                a[k][j] = one;
                a[k + 1][j] = two;
            }
        }
        k += pivot;
    }
    return true;
}

// Moves L D from below the square into the panel, and leaves L.
static void divide(int start, int stop, int size, scalar **a, scalar *panel) {
    int height = size - stop;
    for (int k = start; k < stop; k++) memcpy(panel + (size_t)(k - start) * height, a[k] + stop, height * sizeof(scalar));
    for (int k = start; k < stop; k++) {
        const scalar *restrict from = panel + (size_t)(k - start) * height;
        scalar *restrict to = a[k] + stop;
        scalar inverse = a[k][k];
        for (int i = 0; i < height; i++) to[i] = inverse * from[i];
        if (k > start && a[k][k - 1] != 0) subtract(height, -a[k][k - 1], from - height, to);
        if (k + 1 < stop && a[k + 1][k] != 0) subtract(height, -a[k + 1][k], from + height, to);
    }
}

// Takes L D L^T of the strip from `start` to `stop` off the columns from `first` to `last`.
static void update(int start, int stop, int first, int last, int width, int size, Work *work) {
    scalar **a = work->columns;
    for (int j = first; j < last; j += width)
        gemm('N', 'T', size - j, smaller(width, last - j), stop - start, -1, a[start] + j, size - start,
             work->panel + j - stop, size - stop, 1, a[j] + j, size - j);
}

static bool eliminate(int size, int pivots, int *rows, Work *work) {
    scalar **a = work->columns;
    int width = strip_width(pivots, size);
    for (int start = 0; start < pivots; start += width) {
        int stop = smaller(start + width, pivots);
        bool by_hand = stop - start <= WIDEST_BY_HAND;
        if (!factorise_square(start, stop, by_hand ? size : stop, size, a, rows)) return false;
        if (!by_hand && stop < size)
            trsm('R', 'L', 'T', 'U', size - stop, stop - start, 1, a[start] + start, size - start, a[start] + stop,
                 size - start);
        divide(start, stop, size, a, work->panel);
        update(start, stop, stop, pivots, width, size, work);
        update(start, stop, pivots, size, strip_width(size - pivots, size), size, work);
    }
    return true;
}

// Assembles and eliminates the fronts from `first` to `last`, of which none is larger than `largest`. Pivoting reorders
// `rows`. `scale` has the slots, then the border. Returns false on a pivot that is zero.
KERNEL int factorise(const integer *table, const int *block_before, const integer *front_table, int first, int last,
                     int largest, int slot_count, const double *scale, int *rows, real *factors, real *stack,
                     int *positions, scalar *panel) {
    const Front *fronts = (const Front *)front_table;
    Work work = {positions, malloc((largest + 1) * sizeof(int)), malloc((largest + 1) * sizeof(int)),
                 malloc((largest + 1) * sizeof(scalar *)), panel};
    unsigned state = flush_subnormals();
    bool regular = true;
    for (const Front *front = fronts + first; front < fronts + last && regular; front++) {
        int size = front->size, pivots = front->pivots;
        for (int i = 0; i < size; i++) positions[rows[front->rows + i]] = i;
        memset(factors + front->factor, 0, stored(pivots, size, size) * sizeof(scalar));
        memset(stack + front->update, 0, stored(size - pivots, size - pivots, size) * sizeof(scalar));
        find_columns((scalar *)(factors + front->factor), 0, pivots, size, work.columns);
        find_columns((scalar *)(stack + front->update), pivots, size, size, work.columns);
        for (int block = front->last_block; block >= 0; block = block_before[block])
            add_block(kind_of(table, block), block, scale, slot_count, size, &work);
        for (int child = front->last_child; child >= 0; child = fronts[child].sibling)
            add_child(fronts + child, rows, stack, &work);
        regular = eliminate(size, pivots, rows + front->rows, &work);
    }
    restore_subnormals(state);
    free(work.places), free(work.ends), free(work.columns);
    return regular;
}

// Hands over what the roots leave. Slots with a positive number are the skeleton, and come first in a front: their
// entries become triplets. The columns of the others are added to `dense`, at the slots' `dense_rows`, of which they have
// the last `width`; of that last square, each pair gets only one of its two entries.
KERNEL void hand_over(const integer *front_table, int nodes, const int *rows, const real *stack, const int *numbers,
                      int *first, int *second, scalar *values, const int *dense_rows, int height, int width,
                      scalar *dense) {
    for (const Front *front = (const Front *)front_table; nodes--; front++) {
        if (!front->is_root) continue;
        const int *slots = rows + front->rows + front->pivots;
        const real *update = stack + front->update;
        int count = front->size - front->pivots, strip = strip_width(count, front->size), skeleton = 0;
        while (skeleton < count && numbers[slots[skeleton]] > 0) skeleton++;
        integer offset = 0;
        for (int start = 0; start < count; start += strip)
            for (int j = start; j < smaller(start + strip, count); j++, offset += count - start)
                for (int i = j; i < count; i++) {
                    integer at = offset + i - start;
                    scalar value = front->is_complex ? ((const scalar *)update)[at] : update[at];
                    if (i < skeleton) *first++ = numbers[slots[i]], *second++ = numbers[slots[j]], *values++ = value;
                    else dense[(integer)dense_rows[slots[j]] * width + dense_rows[slots[i]] - (height - width)] += value;
                }
    }
}
