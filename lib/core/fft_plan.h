// FFTW plans on our own arrays. gr::fft's wrapper offers neither batches nor a choice of input.
#pragma once

#include "samples.h"

#include <fftw3.h>
#include <stdexcept>

namespace gr::ofdm_mbs
{

/*!
 * `count` transforms of `size` points, whose outputs follow one another. The input is preserved,
 * and the result is not scaled. Plans are not raced against each other, so that their rounding is
 * the same in every run.
 */
class fft_plan
{
public:
    enum inputs { interleaved, consecutive };

    fft_plan(int size, int count, int sign, inputs order = interleaved)
    {
        samples in(size * count), out(size * count);
        // As gr::fft does before its first plan. Otherwise FFTW refuses GNU Radio's wisdom file.
        [[maybe_unused]] static const int threads = fftwf_init_threads();
        fftwf_make_planner_thread_safe();
        fftwf_plan_with_nthreads(1);
        const bool apart = order == consecutive;
        d_plan =
            fftwf_plan_many_dft(1, &size, count, cast(in), nullptr, apart ? 1 : count,
                                apart ? size : 1, cast(out), nullptr, 1, size, sign, FFTW_ESTIMATE);
        if (!d_plan)
            throw std::runtime_error("FFTW could not plan a transform");
    }
    ~fft_plan() { fftwf_destroy_plan(d_plan); }
    fft_plan(const fft_plan&) = delete;
    fft_plan& operator=(const fft_plan&) = delete;

    void operator()(const samples& in, samples& out) const
    {
        fftwf_execute_dft(d_plan, cast(in), cast(out));
    }

    //! On rows of a row_table.
    void operator()(const sample* in, sample* out) const
    {
        fftwf_execute_dft(d_plan, cast(in), cast(out));
    }

private:
    static fftwf_complex* cast(const sample* values)
    {
        return reinterpret_cast<fftwf_complex*>(const_cast<sample*>(values));
    }

    static fftwf_complex* cast(const samples& array) { return cast(array.data()); }

    fftwf_plan d_plan;
};

} // namespace gr::ofdm_mbs
