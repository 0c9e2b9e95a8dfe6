// How the fronts of a multifrontal factorisation lie in memory.
#pragma once

#include "kernel.h"

// One row of `Plan.fronts`. Offsets of values count real numbers.
typedef struct {
    integer size;
    integer pivots;
    integer rows;  // where its slots start, pivots first, in the order of their elimination
    integer last_child;
    integer sibling;  // the child before it; -1 ends the list
    integer is_root;
    integer is_complex;
    integer last_block;  // the head of a list like that of the children
    integer factor;      // offset of the pivots' columns
    integer update;      // offset of the other columns, on the stack
} Front;

// A front is a lower triangle, stored in strips of columns. Wide ones suit BLAS, and narrow ones waste less above the
// diagonal. The pivots' columns and the others are cut separately.
static inline int strip_width(integer columns, integer size) {
    integer widest = size < 256 ? 32 : size < 512 ? 48 : size < 1024 ? 96 : size < 2048 ? 144 : size < 4096 ? 192 : 288;
    integer strips = (columns + widest - 1) / widest;
    return strips > 1 ? ((columns + strips - 1) / strips + 7) / 8 * 8 : widest;
}

static inline int smaller(integer a, integer b) { return a < b ? a : b; }

// The numbers in so many columns of a front of this size, of which the first has this height.
static inline integer stored(integer columns, integer height, integer size) {
    integer width = strip_width(columns, size);
    integer total = 0;
    for (integer start = 0; start < columns; start += width) total += smaller(width, columns - start) * (height - start);
    return total;
}
