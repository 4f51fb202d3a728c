// One binary serves every CPU: a loop is compiled for each vector unit, and the widest is used.
#pragma once

#include <type_traits>

namespace gr::ofdm_mbs
{

//! The floats in a vector register.
template <int Floats> using vector_width = std::integral_constant<int, Floats>;

#ifdef __x86_64__
template <typename Loop>
[[gnu::target("avx512f,avx512dq,avx512vl,avx512bw,fma"), gnu::flatten]] auto
with_avx512(const Loop& loop)
{
    return Loop(loop)(vector_width<16>());
}

template <typename Loop> [[gnu::target("avx2,fma"), gnu::flatten]] auto with_avx2(const Loop& loop)
{
    return Loop(loop)(vector_width<8>());
}
#endif

//! SSE2 and NEON.
template <typename Loop> [[gnu::noinline, gnu::flatten]] auto with_any_unit(const Loop& loop)
{
    return Loop(loop)(vector_width<4>());
}

//! Calls `loop` with a vector_width. What it captures by value stays in registers.
template <typename Loop> auto vectorised(const Loop& loop)
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
        return with_avx512(loop);
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return with_avx2(loop);
#endif
    return with_any_unit(loop);
}

} // namespace gr::ofdm_mbs
