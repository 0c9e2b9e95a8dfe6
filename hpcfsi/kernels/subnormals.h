// Fill decays to subnormal numbers, above all in single precision, and many processors are very slow on those.
#pragma once

#ifdef __SSE__
#include <xmmintrin.h>

// Takes them as zero from now on, and returns the state to go back to.
static inline unsigned flush_subnormals(void) {
    unsigned state = _mm_getcsr();
    _mm_setcsr(state | 0x8040);
    return state;
}

static inline void restore_subnormals(unsigned state) { _mm_setcsr(state); }
#else
static inline unsigned flush_subnormals(void) { return 0; }
static inline void restore_subnormals(unsigned state) {}
#endif
