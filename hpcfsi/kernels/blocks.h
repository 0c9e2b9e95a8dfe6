// A system's blocks, as `Operator.table` describes them: one row of integers for each kind of block.
#pragma once

#include "kernel.h"

// Blocks are numbered through all kinds. The table ends with a row that has only `first`.
typedef struct {
    integer first;
    integer size;
    integer border;  // if not zero, each block is one row of a low-rank term, and has so many values
    integer is_complex;
    const int *slots;
    const double *values;
} Kind;

static inline const Kind *kind_of(const integer *table, integer block) {
    const Kind *kind = (const Kind *)table;
    while (block >= kind[1].first) kind++;
    return kind;
}

static inline const int *slots_of(const Kind *kind, integer block) {
    return kind->slots + (block - kind->first) * kind->size;
}

static inline const double *values_of(const Kind *kind, integer block) {
    integer count = kind->border ? kind->border : kind->size * kind->size;
    return kind->values + (block - kind->first) * count * (1 + kind->is_complex);
}
