// What the blocks that receive samples share: they cut the stream into symbols, on the grid.
#pragma once

#include "core/symbol_aligner.h"
#include "examined_intervals.h"
#include "outages.h"
#include "symbol_grid.h"

#include <mutex>

namespace gr::ofdm_mbs
{

/*!
 * Samples are copied into symbols of our own, so that nothing depends on the size of the input
 * buffer. A symbol that a gap or a retune touched is left out. The port `status` counts events.
 * With a hook, symbols wait until their interval is whole and has been examined.
 */
class symbol_reader : virtual public gr::block
{
public:
    bool stop() override;

protected:
    //! The arguments are those of symbol_grid and symbol_aligner.
    symbol_reader(const symbol_format& format, const grid_timing& timing, bool deskew, int size);

    //! Takes symbols from the input for as long as there is room, and consumes them.
    void read(const gr_complex* in, int offered);
    //! A flowgraph that starts again has lost its buffers, so we begin on a symbol again.
    void rewind();
    //! How many samples must be offered for read() to do anything.
    int required() const;

    /*!
     * From any thread. Between two intervals the settings take effect, and `also` is called. Of
     * several changes that wait, only the last counts.
     */
    void stage(const reader_settings& settings, std::function<void()> also = {});
    //! Opens the port `tx_status`, at which a tx_scheduler tells of symbols that were not sent.
    void listen_for_outages();
    void note_outage(uint64_t first, uint64_t until);
    //! Where the outages end that touch the symbols from `first` up to `end`; 0 if none does.
    uint64_t outage_end(uint64_t first, uint64_t end);
    //! By how many Hz the radio had been retuned when the symbol that is being delivered came.
    double retuned_by() const;
    //! Tags an item with what the hook said of the interval that is being delivered.
    void tag_findings(int port, uint64_t item);

    //! Whether on_symbol() may be called once more.
    virtual bool has_room() const = 0;
    //! \param first It does not directly follow the one before.
    virtual void on_symbol(const group_aligners& symbol, int64_t index, bool first) = 0;
    //! Whether no part of an interval has been delivered.
    virtual bool between_intervals() const { return true; }
    //! The grid has moved, and its fraction of a sample may have changed.
    virtual void on_fraction(double fraction) = 0;

    const symbol_format d_format;
    symbol_grid d_grid;

private:
    struct change {
        reader_settings settings;
        std::function<void()> also;
    };

    bool change_due() const;
    void adopt();
    int take(const gr_complex* in, int offered);
    void hold();
    bool pass_on(bool last);
    void deliver(bool ready);
    void end_run();
    void restart();

    group_aligners d_aligner;
    std::mutex d_staged_mutex, d_held_mutex;
    std::optional<change> d_staged;
    std::atomic<bool> d_changed{false};
    int d_symbols = 0;
    std::optional<bool> d_blended;
    double d_retuned_by = 0; // in the run that is being delivered
    std::optional<int64_t>
        d_resume; // the symbol with which the first interval of a new length starts
    std::optional<examined_intervals> d_held;
    pmt::pmt_t d_findings;
    int d_unreleased = 0; // symbols of the examined interval, and one for the aligner's last
    std::mutex d_outages_mutex;
    outages d_outages;
    int64_t d_filling = 0; // the symbol that is being copied
    bool d_whole = false;  // it has every sample so far
    bool d_in_run = false; // the last symbol directly precedes the next
    bool d_warned = false;
    uint64_t d_reported = 0;
    std::vector<gr::tag_t> d_tags;
};

} // namespace gr::ofdm_mbs
