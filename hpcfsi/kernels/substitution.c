// Forward and back substitution with the factors of fronts.c, on a block (slot, column).
// Arithmetics: sdcz
#include "blas.h"
#include "fronts.h"
#include "subnormals.h"
#include "tiles.h"

enum { MOST_BY_HAND = 4 };  // columns for which BLAS would spend its time on copying the factors

// A front's rows of the block are copied to `work`: few columns each by itself, and many row by row.
typedef struct {
    scalar *values;
    int columns;
    integer row_step, column_step;
} Rows;

static Rows gather(const scalar *block, int columns, const int *slots, int size, scalar *work) {
    if (columns > MOST_BY_HAND) {
        for (int i = 0; i < size; i++)
            memcpy(work + (integer)i * columns, block + (integer)slots[i] * columns, columns * sizeof(scalar));
        return (Rows){work, columns, columns, 1};
    }
    for (int c = 0; c < columns; c++)
        for (int i = 0; i < size; i++) work[c * size + i] = block[(integer)slots[i] * columns + c];
    return (Rows){work, columns, 1, size};
}

static void scatter(Rows x, const int *slots, int count, scalar *block) {
    if (x.columns > MOST_BY_HAND)
        for (int i = 0; i < count; i++)
            memcpy(block + (integer)slots[i] * x.columns, x.values + i * x.row_step, x.columns * sizeof(scalar));
    else
        for (int c = 0; c < x.columns; c++)
            for (int i = 0; i < count; i++) block[(integer)slots[i] * x.columns + c] = x.values[c * x.column_step + i];
}

static void subtract(int length, scalar factor, const scalar *restrict from, scalar *restrict to) {
    for (int i = 0; i < length; i++) to[i] -= factor * from[i];
}

// Most loads are one complex column, which real factors take as two: these read the factors once for both.
static void subtract_twice(int length, scalar first, scalar second, const scalar *restrict from, scalar *restrict to,
                           scalar *restrict also) {
    for (int i = 0; i < length; i++) {
        to[i] -= first * from[i];
        also[i] -= second * from[i];
    }
}

static void subtract_two_dots(int length, const scalar *a, const scalar *x, const scalar *y, scalar *to, scalar *also) {
    real first = 0, second = 0;
#pragma omp simd reduction(+ : first, second)
    for (int i = 0; i < length; i++) {
        first += __real__ a[i] * __real__ x[i];
        second += __real__ a[i] * __real__ y[i];
    }
    *to -= first;
    *also -= second;
}

static scalar dot(int length, const scalar *a, const scalar *b) {
    real re = 0, im = 0;
#pragma omp simd reduction(+ : re, im)
    for (int i = 0; i < length; i++) {
        scalar product = a[i] * b[i];
        re += __real__ product;
        im += __imag__ product;
    }
    return sizeof(scalar) > sizeof(real) ? (scalar)CMPLX(re, im) : re;
}

// D^-1 x, for a strip that holds D^-1 on and just above its diagonal. A row's entries are `step` apart.
static void divide(const scalar *l, int width, int height, scalar *const *x, int columns, integer step) {
    for (int k = 0; k < width; k++) {
        const scalar *d = l + (integer)k * height + k;
        scalar *restrict first = x[k], diagonal = d[0];
        if (k + 1 == width || d[height] == 0) {
            for (int c = 0; c < columns; c++) first[c * step] *= diagonal;
            continue;
        }
        scalar *restrict second = x[++k], across = d[height], next = d[height + 1];
        for (int c = 0; c < columns; c++) {
            scalar kept = first[c * step];
            first[c * step] = diagonal * kept + across * second[c * step];
            second[c * step] = across * kept + next * second[c * step];
        }
    }
}

static void forward_strip(const scalar *l, int width, int height, Rows x) {
    if (x.columns > MOST_BY_HAND) {
        trsm('R', 'L', 'T', 'U', x.columns, width, 1, l, height, x.values, x.columns);
        gemm('N', 'T', x.columns, height - width, width, -1, x.values, x.columns, l + width, height, 1,
             x.values + width * x.row_step, x.columns);
    } else if (x.columns == 2) {
        scalar *y = x.values, *z = y + x.column_step;
        for (int k = 0; k < width; k++)
            subtract_twice(height - k - 1, y[k], z[k], l + (integer)k * height + k + 1, y + k + 1, z + k + 1);
    } else {
        for (int k = 0; k < width; k++)
            for (scalar *y = x.values; y < x.values + x.columns * x.column_step; y += x.column_step)
                subtract(height - k - 1, y[k], l + (integer)k * height + k + 1, y + k + 1);
    }
    scalar *pivots[width];
    for (int k = 0; k < width; k++) pivots[k] = x.values + k * x.row_step;
    divide(l, width, height, pivots, x.columns, x.column_step);
}

static void backward_strip(const scalar *l, int width, int height, Rows x) {
    if (x.columns > MOST_BY_HAND) {
        gemm('N', 'N', x.columns, width, height - width, -1, x.values + width * x.row_step, x.columns, l + width, height,
             1, x.values, x.columns);
        trsm('R', 'L', 'N', 'U', x.columns, width, 1, l, height, x.values, x.columns);
    } else if (x.columns == 2 && sizeof(scalar) == sizeof(real)) {
        // The long parts come first, in the order of the memory, and so bring the short ones into the cache.
        scalar *y = x.values, *z = y + x.column_step;
        for (int k = 0; k < width; k++)
            subtract_two_dots(height - width, l + (integer)k * height + width, y + width, z + width, y + k, z + k);
        for (int k = width - 2; k >= 0; k--)
            subtract_two_dots(width - k - 1, l + (integer)k * height + k + 1, y + k + 1, z + k + 1, y + k, z + k);
    } else {
        for (scalar *y = x.values; y < x.values + x.columns * x.column_step; y += x.column_step) {
            for (int k = 0; k < width; k++) y[k] -= dot(height - width, l + (integer)k * height + width, y + width);
            for (int k = width - 2; k >= 0; k--) y[k] -= dot(width - k - 1, l + (integer)k * height + k + 1, y + k + 1);
        }
    }
}

static Rows from_row(Rows x, int row) {
    x.values += row * x.row_step;
    return x;
}

static bool suits_tiles(const Front *front, int columns) {
    bool is_narrow = front->pivots <= MOST_TILED && front->size <= 16 * MOST_TILED;
    return sizeof(scalar) == sizeof(real) && columns >= LANES && is_narrow;
}

static void forward_front(const Front *front, const int *slots, const scalar *l, int columns, scalar *block,
                          scalar *work) {
    int size = front->size, pivots = front->pivots, width = strip_width(pivots, size);
    if (suits_tiles(front, columns)) {
        scalar *x[size];
        for (int i = 0; i < size; i++) x[i] = block + (integer)slots[i] * columns;
        for (int start = 0; start < pivots; l += width * (size - start), start += width) {
            int own = smaller(width, pivots - start);
            substitute_by_tiles(true, (const real *)l, own, size - start, (Row *)x + start, columns);
            divide(l, own, size - start, x + start, columns, 1);
        }
        return;
    }
    Rows x = gather(block, columns, slots, size, work);
    for (int start = 0; start < pivots; l += (integer)width * (size - start), start += width)
        forward_strip(l, smaller(width, pivots - start), size - start, from_row(x, start));
    scatter(x, slots, size, block);
}

static void backward_front(const Front *front, const int *slots, const scalar *l, int columns, scalar *block,
                           scalar *work) {
    int size = front->size, pivots = front->pivots, width = strip_width(pivots, size);
    int last = (pivots - 1) / width * width;
    l += stored(pivots, size, size);
    if (suits_tiles(front, columns)) {
        scalar *x[size];
        for (int i = 0; i < size; i++) x[i] = block + (integer)slots[i] * columns;
        for (int start = last; start >= 0; start -= width) {
            int own = smaller(width, pivots - start);
            l -= own * (size - start);
            substitute_by_tiles(false, (const real *)l, own, size - start, (Row *)x + start, columns);
        }
        return;
    }
    Rows x = gather(block, columns, slots, size, work);
    for (int start = last; start >= 0; start -= width) {
        int own = smaller(width, pivots - start);
        l -= (integer)own * (size - start);
        backward_strip(l, own, size - start, from_row(x, start));
    }
    scatter(x, slots, pivots, block);
}

// Loads on a boundary leave most fronts at rest.
static bool is_loaded(const Front *front, const int *slots, int columns, const scalar *block) {
    for (int k = 0; k < front->pivots; k++)
        for (int c = 0; c < columns; c++)
            if (block[(integer)slots[k] * columns + c] != 0) return true;
    return false;
}

// D^-1 L^-1 of the fronts from `first` to `last`. The rows that no front eliminates get their condensed loads.
KERNEL void forward(const integer *front_table, int first, int last, const int *rows, const real *factors, int columns,
                    scalar *block, scalar *work) {
    const Front *fronts = (const Front *)front_table;
    unsigned state = flush_subnormals();
    for (const Front *front = fronts + first; front < fronts + last; front++)
        if (is_loaded(front, rows + front->rows, columns, block))
            forward_front(front, rows + front->rows, (const scalar *)(factors + front->factor), columns, block, work);
    restore_subnormals(state);
}

// L^-T of the same fronts, once the rows that they do not eliminate hold the solution.
KERNEL void backward(const integer *front_table, int first, int last, const int *rows, const real *factors, int columns,
                     scalar *block, scalar *work) {
    const Front *fronts = (const Front *)front_table;
    unsigned state = flush_subnormals();
    for (const Front *front = fronts + last; front-- > fronts + first;)
        if (front->pivots)
            backward_front(front, rows + front->rows, (const scalar *)(factors + front->factor), columns, block, work);
    restore_subnormals(state);
}
