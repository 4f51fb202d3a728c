// Assembles a station's intervals in a thread of its own, for a Python block to work on.
#pragma once

#include "symbol_reader.h"

#include <condition_variable>

namespace gr::ofdm_mbs
{

/*!
 * It has an input for each channel, and puts out one byte for each page that pop() has ready.
 * Symbols that a tx_scheduler reports at the port `tx_status` as not sent are left out.
 */
class interval_reader : public symbol_reader
{
public:
    static std::shared_ptr<interval_reader> make(std::shared_ptr<assembler> cutter);
    explicit interval_reader(std::shared_ptr<assembler> cutter);

    //! The oldest page, if there is one. From any thread.
    std::shared_ptr<page> pop();
    //! No more pages will be taken. The scheduler would notice that only once the output is full.
    void abandon() { d_abandoned = true; }

    bool start() override;
    void forecast(int, gr_vector_int& items) override;
    int general_work(int room,
                     gr_vector_int& offered,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

private:
    bool has_room() const override { return !d_produced; }
    void on_page(std::shared_ptr<page> whole) override;

    std::atomic<bool> d_abandoned = false;
    std::mutex d_mutex;
    std::condition_variable d_popped;
    std::deque<std::shared_ptr<page>> d_pages;
    int d_produced = 0;    // in the current call
    bool d_closed = false; // the end of the input has been seen
};

} // namespace gr::ofdm_mbs
