#include "scheduling.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/block_registry.h>
#include <gnuradio/buffer_reader.h>

#include <numeric>
#include <unistd.h>

namespace gr::ofdm_mbs
{

bool input_done(const gr::block& block, int port)
{
    const auto reader = block.detail()->input(port);
    gr::thread::scoped_lock guard(*reader->mutex());
    return reader->done();
}

int input_capacity(const gr::block& block, int port)
{
    return block.detail()->input(port)->max_possible_items_available();
}

bool input_ends_after(const gr::block& block, int port, int offered)
{
    const auto reader = block.detail()->input(port);
    gr::thread::scoped_lock guard(*reader->mutex());
    return reader->done() && reader->items_available() <= offered;
}

void reserve_output(gr::block& block, int ports, long items)
{
    const long page = sysconf(_SC_PAGESIZE);
    for (int port = 0; port < ports; port++) {
        const long item = block.output_signature()->sizeof_stream_item(port);
        const long unit = page / std::gcd(page, item);
        const long least = std::max(items, 65536 / item);
        block.set_min_output_buffer(port, (least + unit - 1) / unit * unit);
    }
}

void reserve_input(gr::block& block, long items)
{
    // A buffer is made twice as long as its readers' decimation. For a general block that does
    // not propagate tags, the declared rate has no other effect.
    block.set_tag_propagation_policy(gr::block::TPP_DONT);
    block.set_relative_rate(1, std::max(items / 2, 1L));
}

void outlive_message_sources(gr::basic_block& block)
{
    block.set_msg_handler(pmt::mp("system"), [](const pmt::pmt_t&) {});
}

namespace
{
template <typename Visit>
void each_subscriber(gr::basic_block& block, const pmt::pmt_t& port, Visit visit)
{
    for (auto list = block.message_subscribers(port); pmt::is_pair(list); list = pmt::cdr(list)) {
        const auto target = pmt::car(list);
        visit(*global_block_registry.block_lookup(pmt::car(target)), pmt::cdr(target));
    }
}
} // namespace

size_t backlog(gr::basic_block& block, const pmt::pmt_t& port)
{
    size_t longest = 0;
    each_subscriber(block, port, [&](gr::basic_block& target, const pmt::pmt_t& input) {
        longest = std::max(longest, target.nmsgs(input));
    });
    return longest;
}

int publish(gr::basic_block& block, const pmt::pmt_t& port, const pmt::pmt_t& message)
{
    int full = 0;
    each_subscriber(block, port, [&](gr::basic_block& target, const pmt::pmt_t& input) {
        if (target.nmsgs(input) < max_backlog)
            target.post(input, message);
        else
            full++;
    });
    return full;
}

void publish_status(gr::basic_block& block, const std::map<std::string, uint64_t>& counters)
{
    auto status = pmt::make_dict();
    for (const auto& [name, count] : counters)
        status = pmt::dict_add(status, pmt::mp(name), pmt::from_uint64(count));
    publish(block, pmt::mp("status"), status);
}

} // namespace gr::ofdm_mbs
