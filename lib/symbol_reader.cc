#include "symbol_reader.h"

#include "scheduling.h"

#include <cstring>
#include <utility>

namespace gr::ofdm_mbs
{

symbol_reader::symbol_reader(const symbol_format& format,
                             const grid_timing& timing,
                             bool deskew,
                             int size)
    : d_format(format), d_grid(format.length(), timing), d_aligner(format, deskew, size)
{
    reserve_input(*this, 1 << 17);
    message_port_register_out(pmt::mp("status"));
}

void symbol_reader::rewind()
{
    d_grid.rewind();
    d_aligner.flush();
    d_whole = d_in_run = false;
    d_unreleased = 0;
    d_resume.reset();
    if (d_held)
        d_held->filling().clear();
    on_fraction(d_grid.fraction());
}

bool symbol_reader::stop()
{
    std::lock_guard lock(d_held_mutex);
    if (d_held)
        d_held->collect();
    return true;
}

void symbol_reader::stage(const reader_settings& settings, std::function<void()> also)
{
    if (!(std::abs(settings.delay) < 1e12) || settings.symbols < 0)
        throw std::invalid_argument("the delay or the interval is out of range");
    if (settings.hook) {
        for (const auto& held : settings.hook->held)
            if (!held || held->windows.stride() != row_table::stride_for(d_format.window()))
                throw std::invalid_argument("the hook is not for these symbols");
        // What arrives while an interval is passed on must find room.
        if (!detail())
            reserve_input(*this, 1 << 18);
    }
    std::optional<change> next = change{settings, std::move(also)};
    std::lock_guard lock(d_staged_mutex);
    d_staged.swap(next);
    d_changed = true;
}

bool symbol_reader::change_due() const
{
    return d_changed && (!d_whole || d_grid.offset() == 0) &&
           (d_held ? d_held->filling().count() == 0 : between_intervals());
}

//! All held intervals have been passed on.
void symbol_reader::adopt()
{
    std::optional<change> next;
    {
        std::lock_guard lock(d_staged_mutex);
        d_staged.swap(next);
        d_changed = false;
    }
    const auto& [delay, symbols, hook, blended] = next->settings;
    if (next->also)
        next->also();
    {
        std::lock_guard lock(d_held_mutex);
        if (hook)
            d_held.emplace(*hook, [this] { wake(*this); });
        else
            d_held.reset();
    }
    const bool moved = d_grid.set_delay(delay);
    const bool resized = std::exchange(d_symbols, symbols) != symbols;
    const bool reblended = std::exchange(d_blended, blended) != blended;
    bool lost = false; // a symbol that the aligner held back
    if (moved || resized || reblended || hook) {
        lost = d_aligner.flush();
        d_in_run = false;
    }
    if (blended && !d_format.continuous)
        d_aligner.set_deskew(*blended);
    if (moved) {
        d_filling = d_grid.symbol();
        d_whole =
            d_grid.sent(d_filling) && d_grid.offset() <= d_format.length() - d_format.window();
    }
    // So that the intervals of all stations coincide again.
    const bool shifted = resized || lost || (moved && !d_whole);
    if (shifted && symbols && nitems_read(0) && !d_grid.in_bursts())
        d_resume = d_grid.symbol() + wrapped(-d_grid.symbol(), symbols);
    on_fraction(d_grid.fraction());
}

double symbol_reader::retuned_by() const
{
    return d_held ? d_held->source.retuned_by : d_retuned_by;
}

void symbol_reader::listen_for_outages()
{
    outlive_message_sources(*this);
    message_port_register_in(pmt::mp("tx_status"));
    set_msg_handler(pmt::mp("tx_status"), [this](const pmt::pmt_t& message) {
        try {
            const auto count = [&](const char* key) {
                return pmt::to_uint64(pmt::dict_ref(message, pmt::mp(key), pmt::PMT_NIL));
            };
            note_outage(count("off_grid_from"), count("off_grid_until"));
        } catch (const std::exception&) { // some other message
        }
    });
}

void symbol_reader::note_outage(uint64_t first, uint64_t until)
{
    std::lock_guard lock(d_outages_mutex);
    d_outages.note(first, until);
}

uint64_t symbol_reader::outage_end(uint64_t first, uint64_t end)
{
    std::lock_guard lock(d_outages_mutex);
    return d_outages.end_of(first, end);
}

void symbol_reader::tag_findings(int port, uint64_t item)
{
    if (d_findings)
        add_item_tag(port, item, pmt::mp("findings"), d_findings);
}

int symbol_reader::required() const
{
    if (d_held && (d_unreleased || d_held->ready() || d_held->filling().full()))
        return 0;
    const bool waiting = d_aligner.holding() || (d_held && d_held->pending());
    return waiting && input_done(*this, 0) ? 0 : 1;
}

void symbol_reader::read(const gr_complex* in, int offered)
{
    const uint64_t first = nitems_read(0);
    get_tags_in_range(d_tags, 0, first, first + offered);
    std::stable_sort(d_tags.begin(), d_tags.end(),
                     [](const auto& a, const auto& b) { return a.offset < b.offset; });
    int used = 0;
    auto tag = d_tags.begin();
    while (has_room()) { // each turn delivers at most one symbol
        const bool due = change_due();
        if (d_held && pass_on(due || (used == offered && input_ends_after(*this, 0, used))))
            continue;
        if (due)
            adopt();
        if (used == offered)
            break;
        for (; tag != d_tags.end() && tag->offset == first + used; ++tag)
            if (d_grid.apply(*tag))
                restart();
        const int until = tag == d_tags.end() ? offered : tag->offset - first;
        used += take(in + used, until - used);
    }
    if (used == offered && has_room() && input_ends_after(*this, 0, used))
        end_run();
    consume(0, used);
}

//! Takes samples up to the end of the symbol. Returns how many.
int symbol_reader::take(const gr_complex* in, int offered)
{
    const int offset = d_grid.offset(), count = std::min(offered, d_format.length() - offset);
    if (offset == 0) {
        d_filling = d_grid.symbol();
        d_whole = d_grid.sent(d_filling) && d_filling >= d_resume.value_or(d_filling);
    }
    const int start = d_format.length() - d_format.window();
    const int skipped = std::max(start - offset, 0);
    sample* window = d_held ? d_held->filling().incoming() : d_aligner.incoming();
    if (d_whole && count > skipped)
        std::copy(in + skipped, in + count, window + (offset + skipped - start));
    d_grid.advance(count);
    if (d_whole && offset + count == d_format.length())
        d_held ? hold() : deliver(d_aligner.push(d_filling));
    else if (!d_whole && d_held)
        d_held->filling().clear();
    else if (!d_whole)
        end_run();
    return count;
}

void symbol_reader::hold()
{
    held_interval& held = d_held->filling();
    if (const uint64_t resume = outage_end(d_filling - held.count(), d_filling + 1)) {
        const sample* window = held.incoming();
        held.clear();
        if (resume > uint64_t(d_filling))
            return;
        std::memmove(held.incoming(), window, d_format.window() * sizeof(sample));
    }
    held.add(d_filling);
}

/*!
 * One step with the held intervals, if one is due. Each is a run of its own.
 * \param last No more samples will be held for now.
 */
bool symbol_reader::pass_on(bool last)
{
    const row_table& windows = d_held->examined().windows;
    const bool full = d_held->filling().full();
    if (d_unreleased > 1) {
        const int row = windows.rows() + 1 - d_unreleased--;
        std::copy_n(windows[row], d_format.window(), d_aligner.incoming());
        deliver(d_aligner.push(d_held->source.first_symbol + row));
    } else if (std::exchange(d_unreleased, 0)) {
        end_run();
    } else if (d_held->ready() || (d_held->pending() && (full || last))) {
        const std::string said = d_held->collect();
        d_findings = pmt::init_u8vector(said.size(), reinterpret_cast<const uint8_t*>(said.data()));
        d_unreleased = windows.rows() + 1;
        on_fraction(d_held->source.fraction);
    } else if (full) {
        d_held->begin({d_filling + 1 - windows.rows(), d_grid.fraction(), d_grid.retuned_by()});
    } else {
        return false;
    }
    return true;
}

void symbol_reader::deliver(bool ready)
{
    if (ready)
        on_symbol(d_aligner, d_aligner.index(), !std::exchange(d_in_run, true));
}

void symbol_reader::end_run()
{
    deliver(d_aligner.flush());
    d_in_run = false;
}

void symbol_reader::restart()
{
    if (d_held)
        d_held->filling().clear();
    end_run();
    d_whole = false;
    d_resume.reset();
    d_retuned_by = d_grid.retuned_by();
    on_fraction(d_grid.fraction());
    if (d_grid.wrong_rates && !std::exchange(d_warned, true))
        d_logger->error("the stream's rx_rate is not samp_rate: ranges and times are wrong");
    const uint64_t events = d_grid.gaps + d_grid.retunes + d_grid.wrong_rates;
    if (std::exchange(d_reported, events) != events)
        publish_status(*this, {{"gaps", d_grid.gaps},
                               {"lost_samples", d_grid.lost_samples},
                               {"retunes", d_grid.retunes},
                               {"wrong_rates", d_grid.wrong_rates}});
}

} // namespace gr::ofdm_mbs
