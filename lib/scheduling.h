// What our blocks need from the scheduler and GNU Radio's block API does not offer.
#pragma once

#include <gnuradio/block.h>

#include <map>
#include <string>

namespace gr::ofdm_mbs
{

//! Messages that may wait at one subscriber.
constexpr size_t max_backlog = 256;

//! Whether upstream has finished.
bool input_done(const gr::block& block, int port);

//! The most items that an input's buffer can offer at once.
int input_capacity(const gr::block& block, int port);

//! Whether upstream has finished, and the `offered` items are all that it left.
bool input_ends_after(const gr::block& block, int port, int offered);

//! Asks for at least `items` of buffer on each of `ports` outputs, in whole pages.
void reserve_output(gr::block& block, int ports, long items);

//! Makes the buffers that feed the block hold at least `items`, whichever blocks own them.
void reserve_input(gr::block& block, long items);

//! Keeps a stream block running when a block that sends it messages finishes.
void outlive_message_sources(gr::basic_block& block);

//! The longest queue among the subscribers of a port.
size_t backlog(gr::basic_block& block, const pmt::pmt_t& port);

//! Sends to each subscriber whose queue has room. Returns how many had none.
int publish(gr::basic_block& block, const pmt::pmt_t& port, const pmt::pmt_t& message);

//! Publishes counters as a dictionary on the port `status`.
void publish_status(gr::basic_block& block, const std::map<std::string, uint64_t>& counters);

} // namespace gr::ofdm_mbs
