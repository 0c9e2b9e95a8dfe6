// Substitution with a narrow strip of real factors, on the rows of a block where they lie. For so few pivots, BLAS
// would spend half the time on copying. Entry (i, k) of the strip is l[k * height + i], and its row i is x[i].
#pragma once

#include "kernel.h"

enum { LANES = 32 / sizeof(real), TILE_ROWS = 4, TILE_VECTORS = 3 };  // a tile and its operands fill 16 registers
enum { MOST_TILED = 64 };                                             // pivots
typedef real *__attribute__((may_alias)) Row;
typedef real vector __attribute__((vector_size(32), aligned(sizeof(real)), may_alias));

#define INLINED static inline __attribute__((always_inline))
#define FOR_ROWS(r) _Pragma("GCC unroll 4") for (int r = 0; r < TILE_ROWS; r++)
#define FOR_VECTORS(v) _Pragma("GCC unroll 3") for (int v = 0; v < panel.vectors; v++)

// Some of the block's columns. The last vector ends with them, and so may overlap the one before it.
typedef struct {
    int vectors, first, last;
} Panel;

INLINED vector *in_row(real *row, Panel panel, int v) {
    return (vector *)(row + (v == panel.vectors - 1 ? panel.last : panel.first + v * LANES));
}

// A tile that would pass the last row repeats it, and does not store the copies.
INLINED int clamped(int row, int end) { return row < end ? row : end - 1; }

INLINED void forward_panel(const real *l, int width, int height, const Row *x, Panel panel) {
    vector solved[MOST_TILED][TILE_VECTORS], tile[TILE_ROWS][TILE_VECTORS];
    for (int i = 0; i < height; i += TILE_ROWS) {
        FOR_ROWS(r) FOR_VECTORS(v) tile[r][v] = *in_row(x[clamped(i + r, height)], panel, v);
        for (int k = 0; k < (i < width ? i : width); k++)
            FOR_ROWS(r) FOR_VECTORS(v) tile[r][v] -= l[k * height + clamped(i + r, height)] * solved[k][v];
        FOR_ROWS(k) if (i + k < width) {
            FOR_VECTORS(v) solved[i + k][v] = tile[k][v];
            FOR_ROWS(r) if (r > k) FOR_VECTORS(v) tile[r][v] -= l[(i + k) * height + clamped(i + r, height)] * tile[k][v];
        }
        FOR_ROWS(r) if (i + r < height) FOR_VECTORS(v) *in_row(x[i + r], panel, v) = tile[r][v];
    }
}

INLINED void backward_panel(const real *l, int width, int height, const Row *x, Panel panel) {
    vector tile[TILE_ROWS][TILE_VECTORS];
    for (int k = (width - 1) / TILE_ROWS * TILE_ROWS; k >= 0; k -= TILE_ROWS) {
        FOR_ROWS(r) FOR_VECTORS(v) tile[r][v] = *in_row(x[clamped(k + r, width)], panel, v);
        for (int i = clamped(k + TILE_ROWS, width + 1); i < height; i++)
            FOR_ROWS(r) FOR_VECTORS(v) tile[r][v] -= l[clamped(k + r, width) * height + i] * *in_row(x[i], panel, v);
        FOR_ROWS(back) {
            int i = TILE_ROWS - 1 - back;
            if (k + i >= width) continue;
            FOR_VECTORS(v) *in_row(x[k + i], panel, v) = tile[i][v];
            FOR_ROWS(r) if (r < i) FOR_VECTORS(v) tile[r][v] -= l[(k + r) * height + k + i] * tile[i][v];
        }
    }
}

INLINED void substitute_panel(bool is_forward, const real *l, int width, int height, const Row *x, Panel panel) {
    if (is_forward) forward_panel(l, width, height, x, panel);
    else backward_panel(l, width, height, x, panel);
}

// L^-1 or L^-T, on at least LANES columns.
INLINED void substitute_by_tiles(bool is_forward, const real *l, int width, int height, const Row *x, int columns) {
    for (int first = 0, count; first < columns; first += count) {
        int left = columns - first;
        count = left > 4 * LANES ? 3 * LANES : left > 3 * LANES ? 2 * LANES : left;
        int last = first + count - LANES;
        if (count > 2 * LANES) substitute_panel(is_forward, l, width, height, x, (Panel){3, first, last});
        else if (count > LANES) substitute_panel(is_forward, l, width, height, x, (Panel){2, first, last});
        else substitute_panel(is_forward, l, width, height, x, (Panel){1, first, last});
    }
}
