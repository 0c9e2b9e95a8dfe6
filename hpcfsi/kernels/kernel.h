// What every C file of this folder includes.
#pragma once

#include <complex.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef int64_t integer;

// A file with the line "// Arithmetics: dz" is compiled once for each of these BLAS letters.
#if defined(ARITHMETIC_S) || defined(ARITHMETIC_C)
typedef float real;
#else
typedef double real;
#endif
#if defined(ARITHMETIC_C)
typedef float complex scalar;
#elif defined(ARITHMETIC_Z)
typedef double complex scalar;
#else
typedef real scalar;
#endif

#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("cx-fortran-rules", "no-math-errno")  // no check for NaN in each complex product
#endif

// Compiles a function, with all that it calls, both for any x86 and for AVX with FMA. The loader picks by the CPU,
// so one build serves a cluster's unequal nodes.
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define VECTORISED __attribute__((target_clones("fma", "default"), flatten))
#else
#define VECTORISED
#endif

#define EXPORTED __attribute__((visibility("default")))

// Starts a function for Python. It takes integer, int and double by value, and pointers to those or to scalar, real,
// float and bool. It returns void, integer, int or double.
#define KERNEL EXPORTED VECTORISED

// Declares a routine of BLAS or LAPACK by its name without the letter. Python fills in the address.
#define ROUTINE(name, ...)                 \
    static void (*name##_)(__VA_ARGS__);   \
    EXPORTED void bind_##name(void *address) { name##_ = (void (*)(__VA_ARGS__))address; }

// |re| + |im|, by which LAPACK too compares pivots.
static inline double magnitude(scalar x) { return fabs(creal(x)) + fabs(cimag(x)); }
