/* The vector instructions that the hot loops may use. */
#pragma once

enum vectors {
    VECTORS_PORTABLE,
    VECTORS_AVX2,
    VECTORS_AVX512,
};

/* The widest that this processor has, within the limit. */
enum vectors processor_vectors(void);
/* For comparing and timing the narrower code, while no other thread counts. */
void processor_limit(enum vectors widest);

/* Compiles a function for AVX2 as well, to be chosen when the program loads. The sanitizers cannot
 * run that early, so their builds test the portable code. */
#if defined(__x86_64__) && !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__) &&      \
    !defined(__clang__)
#define VECTORISED __attribute__((target_clones("avx2", "default")))
#else
#define VECTORISED
#endif

#define WITH_AVX2 __attribute__((target("avx2,bmi,bmi2,popcnt")))
#define WITH_AVX512 __attribute__((target("avx512f,avx512dq,avx512vl,avx512bw,bmi,bmi2,popcnt")))
/* So that the compiler vectorises it for the target of each caller. */
#define INLINED static inline __attribute__((always_inline))
