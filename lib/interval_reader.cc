#include "interval_reader.h"

#include "scheduling.h"

#include <gnuradio/io_signature.h>

namespace gr::ofdm_mbs
{

namespace
{
// The samples that may wait bridge a slow interval: 50 ms at 20 MS/s.
constexpr size_t most_waiting = 1 << 20, most_pages = 16;
constexpr std::chrono::milliseconds patience{20}; // after which the scheduler may stop the block
} // namespace

std::shared_ptr<interval_reader> interval_reader::make(std::shared_ptr<assembler> cutter)
{
    return gnuradio::make_block_sptr<interval_reader>(std::move(cutter));
}

interval_reader::interval_reader(std::shared_ptr<assembler> cutter)
    : gr::block("interval_reader",
                io_signature::make(cutter->channels(), cutter->channels(), sizeof(gr_complex)),
                io_signature::make(1, 1, 1)),
      symbol_reader(cutter)
{
    reserve_input(*this, 2 * assembler::reach);
    outlive_message_sources(*this);
    message_port_register_in(pmt::mp("tx_status"));
    set_msg_handler(pmt::mp("tx_status"), [this](const pmt::pmt_t& message) {
        try {
            const auto count = [&](const char* key) {
                return pmt::to_uint64(pmt::dict_ref(message, pmt::mp(key), pmt::PMT_NIL));
            };
            d_assembler->leave_out(count("off_grid_from"), count("off_grid_until"));
        } catch (const std::exception&) { // some other message
        }
    });
}

std::shared_ptr<page> interval_reader::pop()
{
    std::lock_guard lock(d_mutex);
    if (d_pages.empty())
        return nullptr;
    auto oldest = std::move(d_pages.front());
    d_pages.pop_front();
    d_popped.notify_one();
    return oldest;
}

bool interval_reader::start()
{
    rewind();
    d_closed = d_abandoned = false;
    std::lock_guard lock(d_mutex);
    d_pages.clear();
    return true;
}

void interval_reader::forecast(int, gr_vector_int& items)
{
    // The end of the input may come after its last samples, and must flush what is held.
    std::fill(items.begin(), items.end(), d_closed || !input_ends_after(*this, 0, 0));
}

int interval_reader::general_work(int,
                                  gr_vector_int& offered,
                                  gr_vector_const_void_star& inputs,
                                  gr_vector_void_star&)
{
    if (d_abandoned)
        return WORK_DONE;
    std::unique_lock lock(d_mutex);
    const auto has_space = [&] {
        const size_t held = d_pages.empty() ? 0 : d_pages.size() * d_pages.back()->values.size();
        return d_pages.size() < most_pages && held < most_waiting * d_assembler->channels();
    };
    if (!d_popped.wait_for(lock, patience, has_space))
        return 0;
    lock.unlock();
    d_closed = input_ends_after(*this, 0, 0);
    d_produced = 0;
    read(inputs, offered);
    return d_produced;
}

void interval_reader::on_page(std::shared_ptr<page> whole)
{
    std::lock_guard lock(d_mutex);
    d_pages.push_back(std::move(whole));
    d_produced++;
}

} // namespace gr::ofdm_mbs
