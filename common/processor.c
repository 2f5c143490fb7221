#include "common/processor.h"

static enum vectors limit = VECTORS_AVX512;

static enum vectors present(void)
{
#ifdef __x86_64__
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi2"))
        return VECTORS_PORTABLE;
    return __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") &&
                   __builtin_cpu_supports("avx512bw")
               ? VECTORS_AVX512
               : VECTORS_AVX2;
#else
    return VECTORS_PORTABLE;
#endif
}

enum vectors processor_vectors(void)
{
    return present() < limit ? present() : limit;
}

void processor_limit(enum vectors widest)
{
    limit = widest;
}
