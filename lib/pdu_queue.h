// The PDUs that wait at a message input, within a bound.
#pragma once

#include <gnuradio/basic_block.h>

#include <array>
#include <atomic>
#include <deque>
#include <memory>

namespace gr::ofdm_mbs
{

/*!
 * GNU Radio's own queue has no bound, and a block does no work until it is empty. A handler in
 * Python is slower than a stock source, so a flood would take all memory and stop the block's
 * stream. This one is faster. Only `dropped` may be called from another thread than the block's.
 */
class pdu_queue
{
public:
    enum reason { no_bytes, too_long, no_room, reasons };

    pdu_queue(size_t longest, size_t room) : d_longest(longest), d_room(room) {}

    //! Adds an input to the block, and a queue that takes all that comes there.
    static std::shared_ptr<pdu_queue>
    at(gr::basic_block& block, const std::string& port, size_t longest, size_t room)
    {
        auto queue = std::make_shared<pdu_queue>(longest, room);
        queue->d_port = pmt::mp(port);
        block.message_port_register_in(queue->d_port);
        block.set_msg_handler(queue->d_port,
                              [queue](const pmt::pmt_t& message) { queue->add(message); });
        return queue;
    }

    //! Takes what has come to the block since the scheduler last looked.
    void catch_up(gr::basic_block& block)
    {
        for (size_t count = block.nmsgs(d_port); count; count--)
            add(block.delete_head_nowait(d_port));
    }

    size_t size() const { return d_waiting.size(); }

    //! The oldest PDU's bytes.
    std::string pop()
    {
        if (d_waiting.empty())
            throw std::out_of_range("no PDU waits");
        std::string bytes = std::move(d_waiting.front());
        d_waiting.pop_front();
        d_used -= bytes.size() + upkeep;
        return bytes;
    }

    //! How many messages were dropped, for each reason.
    std::array<uint64_t, reasons> dropped() const
    {
        return {d_dropped[no_bytes], d_dropped[too_long], d_dropped[no_room]};
    }

private:
    static constexpr size_t upkeep = 64; // bytes that it takes to keep a PDU, however short

    void add(const pmt::pmt_t& message)
    {
        const pmt::pmt_t vector = pmt::is_pair(message) ? pmt::cdr(message) : message;
        if (!pmt::is_u8vector(vector)) {
            d_dropped[no_bytes]++;
            return;
        }
        size_t size = 0;
        const uint8_t* bytes = pmt::u8vector_elements(vector, size);
        if (size > d_longest || d_used + size > d_room) {
            d_dropped[size > d_longest ? too_long : no_room]++;
            return;
        }
        d_waiting.emplace_back(size ? reinterpret_cast<const char*>(bytes) : "", size);
        d_used += size + upkeep;
    }

    const size_t d_longest, d_room;
    pmt::pmt_t d_port;
    std::deque<std::string> d_waiting;
    size_t d_used = 0;
    std::array<std::atomic<uint64_t>, reasons> d_dropped{};
};

} // namespace gr::ofdm_mbs
