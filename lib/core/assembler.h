// Cuts a station's channels into whole symbols and intervals. It is the one owner of the time grid.
#pragma once

#include "outages.h"
#include "samples.h"
#include "symbol_grid.h"

#include <deque>
#include <memory>
#include <mutex>

namespace gr::ofdm_mbs
{

//! How the stream is cut. It may change between two intervals.
struct cutting {
    double delay = 0; //!< As in grid_timing.
    int symbols = 0;  //!< Of an interval. With 0, a page is any unbroken run.
    int page = 1;     //!< The most symbols that are held at once.
    int plan = 0;     //!< The caller's number for the settings that go with it.
};

//! Unbroken symbols of all channels: an interval, or a part of one that is too long to hold.
struct page {
    samples values; //!< (channels, room, symbol_len)
    int room = 0, symbol_len = 0, count = 0;
    int64_t first_symbol = 0;
    int place = 0;        //!< Of the first symbol, in its interval.
    bool follows = false; //!< Directly on the page before.
    int plan = 0;
    double retuned_by = 0;
    std::vector<double> fractions; //!< Of each channel, as in symbol_grid.
    std::vector<int> apart;        //!< Channels whose times are too far from the first one's.
};

/*!
 * No interval spans a gap, a retune, the end of a burst or an outage. After a change of its length
 * or of the delay, the next one starts at a multiple of the length, so that all stations' coincide.
 */
class assembler
{
public:
    //! Samples by which a channel is read ahead to meet the others. The inputs must hold so many.
    static constexpr int reach = 1 << 17;

    assembler(const symbol_format& format, const grid_timing& timing, int channels);

    //! These two from any thread. Returns whether that replaces a change which still waited.
    bool stage(const cutting& next);
    //! No interval holds the symbols from `first` up to `until`.
    void leave_out(uint64_t first, uint64_t until);

    //! The next samples are the first of a stream.
    void rewind();
    //! The stream breaks here. Returns what is left of a run, if there are no intervals.
    std::shared_ptr<page> interrupt();
    /*!
     * Takes some of the samples that each channel offers, and moves `in` and `offered` past them.
     * All must offer some. Returns a page, if that has completed one.
     */
    std::shared_ptr<page> take(std::vector<const sample*>& in, std::vector<int>& offered);

    symbol_grid& grid(int channel) { return d_grids[channel]; }
    int channels() const { return d_grids.size(); }
    uint64_t gaps() const { return d_grids.front().gaps; }
    //! Whether no sample has been skipped since the last page.
    bool unbroken() const { return d_follows; }

private:
    void adopt();
    int lag_of(int channel) const;
    int samples_to_skip(int offered);
    void begin_page();

    const symbol_format d_format;
    std::deque<symbol_grid> d_grids;
    std::mutex d_mutex; // of the next two
    std::optional<cutting> d_staged;
    outages d_outages;
    cutting d_cutting;
    std::vector<std::shared_ptr<page>> d_pool; // fresh memory is slow
    std::shared_ptr<page> d_page;
    int64_t d_filled = 0, d_wanted = 0; // samples of that page
    int d_place = 0;                    // symbols of the interval in earlier pages
    int64_t d_resume = 0;               // no interval starts before this symbol
    bool d_follows = false, d_moved = false, d_begun = false;
};

} // namespace gr::ofdm_mbs
