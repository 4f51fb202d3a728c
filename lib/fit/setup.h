// What the fit is given, and what it returns. docs/fit.md describes the model.
#pragma once

#include "core/doppler_accumulator.h"

namespace gr::ofdm_mbs
{

//! The same for every interval. Delays are in samples, and Dopplers in bins.
struct fit_setup {
    //! The spectrum has this many rows more than the map at each end, for the window.
    static constexpr int overhang = 3;

    spectrum_layout layout;
    int size = 0; //!< Of the transform that layout.bins are of.
    int lags = 0; //!< Of a range profile.
    //! For each station, at layout.bins: its symbol, and the factors that its filter applies.
    std::vector<std::vector<sample>> symbols, filters;
    /*!
     * Orthogonal spectra of what an echo of energy 1 leaves beside its model, at worst, largest
     * first. The fit disregards those that would be over the noise.
     */
    std::vector<std::vector<sample>> ringing;

    //! A windowed row is the sum of these times the rows from -overhang to overhang around it.
    std::vector<float> window;
    //! The most that an echo leaves 0, 1/8, 2/8 ... bins away, through the window.
    std::vector<float> doppler_envelope;
    //! The noise that each row of the map keeps without what stands still.
    std::vector<float> notch;

    //! For each lag, its training cells: their offsets in rows, and their lags.
    std::vector<std::vector<int>> training_rows, training_lags;
    int rank = 0;          //!< Of the training cell that estimates the noise; 0 for their mean.
    double rank_scale = 1; //!< From that cell's power to the noise's.
    double threshold = 0;  //!< Over the noise.
    double floor = 0;      //!< No power is found this far below an echo of the same Doppler.
    double sidelobe = 0;   //!< The highest of a filter for its own pulse, in power.
    double image_step = 0; //!< Continuous sending leaves images of an echo this far apart.
    std::vector<float> image_level; //!< Their amplitude, for an echo in each row of the spectrum.

    double body_delay = 0;   //!< Points no further apart than this are one target.
    double body_doppler = 0; //!< The same, at a delay of one sample; it falls with the distance.
    double migration = 0;    //!< Samples that an echo moves in an interval, for each Doppler bin.
    bool remove_clutter = false;
};

//! What the radio adds to the model of one interval.
struct radio_terms {
    //! Still spectra whose gain is unknown in each symbol. No moving row counts along them.
    std::vector<std::vector<sample>> unsteady;
    double noise = 0;  //!< The least in a cell, as the symbols' weights give it.
    double others = 0; //!< The energy of the loudest row in other groups' spectra.
    bool wary = false; //!< Any row may hold something that is no echo.
};

//! One target's echo.
struct fitted_echo {
    int station;
    double delay, doppler;
    double snr; //!< In the windowed map.
    double delay_std, doppler_std;
};

struct fit_result {
    std::vector<fitted_echo> echoes; //!< Strongest first.
    bool limited = false;            //!< The bound on the work was met before the end.
    std::vector<int> unexplained;    //!< Doppler bins that hold more than these echoes and noise.
};

} // namespace gr::ofdm_mbs
