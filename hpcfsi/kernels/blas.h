// BLAS and LAPACK in the arithmetic of `scalar`. Matrices are stored by columns. Nothing here conjugates.
#pragma once

#include "kernel.h"

ROUTINE(gemm, char *, char *, int *, int *, int *, scalar *, const scalar *, int *, const scalar *, int *, scalar *,
        scalar *, int *)
ROUTINE(gemv, char *, int *, int *, scalar *, const scalar *, int *, const scalar *, int *, scalar *, scalar *, int *)
ROUTINE(syrk, char *, char *, int *, int *, scalar *, const scalar *, int *, scalar *, scalar *, int *)
ROUTINE(trsm, char *, char *, char *, char *, int *, int *, scalar *, const scalar *, int *, scalar *, int *)
ROUTINE(getrf, int *, int *, scalar *, int *, int *, int *)
ROUTINE(getrs, char *, int *, int *, const scalar *, int *, const int *, scalar *, int *, int *)

// C = alpha op(A) op(B) + beta C, where C is m by n.
static inline void gemm(char op_a, char op_b, int m, int n, int k, scalar alpha, const scalar *a, int lda,
                        const scalar *b, int ldb, scalar beta, scalar *c, int ldc) {
    gemm_(&op_a, &op_b, &m, &n, &k, &alpha, a, &lda, b, &ldb, &beta, c, &ldc);
}

// y = alpha op(A) x + beta y, where A is m by n.
static inline void gemv(char op, int m, int n, scalar alpha, const scalar *a, int lda, const scalar *x, scalar beta,
                        scalar *y) {
    int step = 1;
    gemv_(&op, &m, &n, &alpha, a, &lda, x, &step, &beta, y, &step);
}

// One triangle of C = alpha op(A) op(A)^T + beta C, where C is n by n.
static inline void syrk(char triangle, char op, int n, int k, scalar alpha, const scalar *a, int lda, scalar beta,
                        scalar *c, int ldc) {
    syrk_(&triangle, &op, &n, &k, &alpha, a, &lda, &beta, c, &ldc);
}

// B = alpha op(A)^-1 B, or B = alpha B op(A)^-1 on side 'R', where B is m by n.
static inline void trsm(char side, char triangle, char op, char diagonal, int m, int n, scalar alpha, const scalar *a,
                        int lda, scalar *b, int ldb) {
    trsm_(&side, &triangle, &op, &diagonal, &m, &n, &alpha, a, &lda, b, &ldb);
}

// These two return LAPACK's INFO.
static inline int getrf(int m, int n, scalar *a, int lda, int *pivots) {
    int info;
    getrf_(&m, &n, a, &lda, pivots, &info);
    return info;
}

static inline int getrs(char op, int n, int columns, const scalar *a, int lda, const int *pivots, scalar *b, int ldb) {
    int info;
    getrs_(&op, &n, &columns, a, &lda, pivots, b, &ldb, &info);
    return info;
}
