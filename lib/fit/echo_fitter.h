// From the spectrum of an interval to its echoes.
#pragma once

#include "setup.h"

#include <memory>

namespace gr::ofdm_mbs
{

class echo_fitter
{
public:
    //! Throws std::invalid_argument if the parts of the setup do not fit one another.
    explicit echo_fitter(const fit_setup& setup);
    ~echo_fitter();

    /*!
     * \param spectrum As doppler_accumulator writes it. With a NaN in it there are no echoes.
     * \param map If not null, takes the windowed (stations, rows, lags) map.
     */
    fit_result operator()(const sample* spectrum, sample* map, const radio_terms& radio);

    //! Only the map.
    void write_map(const sample* spectrum, sample* map);

    const fit_setup& setup() const;

private:
    struct parts;
    std::unique_ptr<parts> d_parts;
};

} // namespace gr::ofdm_mbs
