// What the blocks that receive samples share: they hand them, and their tags, to an assembler.
#pragma once

#include "core/assembler.h"

#include <gnuradio/block.h>

namespace gr::ofdm_mbs
{

//! Nothing depends on the size of the input buffers. The port `status` counts gaps and retunes.
class symbol_reader : virtual public gr::block
{
protected:
    explicit symbol_reader(std::shared_ptr<assembler> cutter);

    //! Takes samples from the inputs for as long as there is room, and consumes them.
    void read(const gr_vector_const_void_star& inputs, const gr_vector_int& offered);
    //! A flowgraph that starts again has lost its buffers, so we begin on a symbol again.
    void rewind();

    //! Whether on_page() or on_break() may be called once more.
    virtual bool has_room() const = 0;
    virtual void on_page(std::shared_ptr<page> whole) = 0;
    //! The next page will not follow directly on the last.
    virtual void on_break() {}

    const std::shared_ptr<assembler> d_assembler;

private:
    bool apply(int channel, const gr::tag_t& tag);
    void interrupt();

    std::vector<std::vector<gr::tag_t>> d_tags; // of each channel, the next one last
    std::vector<uint64_t> d_heeded;             // tags before these items have been applied
    bool d_warned = false;
    uint64_t d_reported = 0;
};

} // namespace gr::ofdm_mbs
