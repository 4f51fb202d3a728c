// Times the filter's arithmetic alone against bare FFTW and VOLK. Prints nanoseconds a symbol.
#include "core/symbol_aligner.h"
#include "filter_bank.h"

#include <volk/volk.h>

#include <chrono>
#include <cstdio>
#include <functional>

using namespace gr::ofdm_mbs;

int main()
{
    constexpr int n = 256, guard = 32, stations = 3, repeats = 20000;
    const samples symbol(n, {1, 2}), weights(n, {0.5, 0.5});
    samples spectrum(n), product(n), out(n);
    const fft_plan forward(n, 1, FFTW_FORWARD), inverse(n, 1, FFTW_BACKWARD);
    const symbol_format format{n, guard, true, false, {}};
    symbol_aligner aligner(format, true, n);
    aligner.push(0);
    filter_bank bank(format, {stations, {weights.begin(), weights.end()}});
    const auto profiles = [&] {
        for (int k = 0; k < stations; k++)
            bank.profile(k, out.data());
    };
    const std::function<void()> works[] = {
        [&] {
            forward(symbol, spectrum);
            for (int k = 0; k < stations; k++) {
                volk_32fc_x2_multiply_32fc(product.data(), spectrum.data(), weights.data(), n);
                inverse(product, out);
            }
        },
        [&] { bank.load(symbol), profiles(); },
        [&] { bank.load(*aligner.push(1)), profiles(); },
    };
    double best[] = {1e9, 1e9, 1e9};
    for (int round = 0; round < 15; round++) {
        for (int i = 0; i < 3; i++) {
            const auto began = std::chrono::steady_clock::now();
            for (int r = 0; r < repeats; r++)
                works[i]();
            const std::chrono::duration<double, std::nano> spent =
                std::chrono::steady_clock::now() - began;
            best[i] = std::min(best[i], spent.count() / repeats);
        }
    }
    std::printf("%f %f %f\n", best[0], best[1], best[2]);
}
