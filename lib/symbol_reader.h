// What the blocks that receive samples share: they cut the stream into symbols, on the grid.
#pragma once

#include "core/symbol_aligner.h"
#include "symbol_grid.h"

namespace gr::ofdm_mbs
{

/*!
 * Samples are copied into symbols of our own, so that nothing depends on the size of the input
 * buffer. A symbol that a gap or a retune touched is left out. The port `status` counts events.
 */
class symbol_reader : virtual public gr::block
{
protected:
    //! The arguments are those of symbol_grid and symbol_aligner.
    symbol_reader(const symbol_format& format, const grid_timing& timing, bool deskew, int size);

    //! Takes symbols from the input for as long as there is room, and consumes them.
    void read(const gr_complex* in, int offered);
    //! A flowgraph that starts again has lost its buffers, so we begin on a symbol again.
    void rewind();
    //! How many samples must be offered for read() to do anything.
    int required() const;

    //! Whether on_symbol() may be called once more.
    virtual bool has_room() const = 0;
    //! \param first It does not directly follow the one before.
    virtual void on_symbol(const samples& symbol, int64_t index, bool first) = 0;
    //! The grid has moved, and its fraction of a sample may have changed.
    virtual void on_fraction(double fraction) = 0;

    const symbol_format d_format;
    symbol_grid d_grid;

private:
    int take(const gr_complex* in, int offered);
    void deliver(const samples* symbol);
    void end_run();
    void restart();

    symbol_aligner d_aligner;
    int64_t d_filling = 0; // the symbol that is being copied
    bool d_whole = false;  // it has every sample so far
    bool d_in_run = false; // the last symbol directly precedes the next
    bool d_warned = false;
    uint64_t d_reported = 0;
    std::vector<gr::tag_t> d_tags;
};

} // namespace gr::ofdm_mbs
