// Plays the script on standard input to a Verilated core, and writes the log to standard output.
// steps.py gives the meaning of both. driver.py puts the enums and sizes in front of this text.
//
// Arguments: a seed, the cycles without progress after which to give up, and the most answers.

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "Vtop.h"

struct Step {
    uint32_t action, pause;
    uint8_t value[STEP_BYTES];
};

struct Entry {
    uint64_t event, cycle;
    uint8_t value[ENTRY_BYTES];
};

// Ports of any width are plain little-endian memory.
template <typename Port> static void drive(Port& port, const uint8_t* value, size_t bytes, bool valid) {
    auto* target = reinterpret_cast<uint8_t*>(&port);
    for (size_t i = 0; i < std::min(bytes, sizeof port); ++i) target[i] = valid ? value[i] : ~value[i];
}

static Step next_step() {
    Step step{};
    if (fread(&step, sizeof step, 1, stdin) != 1) step = Step{Action::END};
    return step;
}

int main(int, char** arguments) {
    uint32_t noise = strtoull(arguments[1], nullptr, 10);
    const uint64_t patience = strtoull(arguments[2], nullptr, 10);
    const uint64_t most_answers = strtoull(arguments[3], nullptr, 10);

    VerilatedContext context;
    context.threads(1);
    Vtop core{&context};
    Step step{Action::RESET};
    Entry now{}, before{};
    uint64_t answers = 0, quiet = 0;
    int sink = Sink::READY;
    bool giving = false, stalled = false, was_last = false, refused = false;
    const auto log = [&now](int event) {
        now.event = event;
        fwrite(&now, sizeof now, 1, stdout);
    };

    for (;; ++now.cycle) {
        const auto is = [&step](uint32_t action) { return step.pause == 0 && step.action == action; };
        const bool offers = is(Action::BEAT) || is(Action::LAST_BEAT);
        core.rst = is(Action::RESET);
        core.s_axis_tvalid = offers;
        core.s_axis_tlast = step.action == Action::LAST_BEAT;
        drive(core.s_axis_tdata, step.value, INPUT_BYTES, offers);
#if PRIORS_BYTES
        core.p_axis_tvalid = is(Action::PRIORS_BEAT) || is(Action::LAST_PRIORS_BEAT);
        core.p_axis_tlast = step.action == Action::LAST_PRIORS_BEAT;
        drive(core.p_axis_tdata, step.value, PRIORS_BYTES, core.p_axis_tvalid);
#endif
        noise = noise * 1664525 + 1013904223;
        core.m_axis_tready = sink == Sink::READY || (sink == Sink::STALLING && noise >> 29 == 0);
        core.clk = 0;
        core.eval();

        uint64_t number;
        memcpy(&number, step.value, sizeof number);
        bool acted = step.pause == 0 && !(is(Action::AWAIT_ANSWERS) && answers < number);
        if (offers) acted = core.s_axis_tready;
#if PRIORS_BYTES
        if (core.p_axis_tvalid) acted = core.p_axis_tready;
#endif
        const bool valid = core.m_axis_tvalid, last = core.m_axis_tlast;
        const bool gives = valid && core.m_axis_tready;
        memcpy(now.value, &core.m_axis_tdata, std::min(sizeof now.value, sizeof core.m_axis_tdata));
        if (core.rst) {
            log(Event::RESET);
            answers = 0;
            giving = stalled = false;
        } else {
            if (is(Action::LAST_BEAT) && acted) log(Event::TOOK_FRAME);
            if (offers && !acted && !refused) log(Event::REFUSED);
            if (valid && !giving) log(Event::OFFERED);
            if (gives) log(last ? Event::GAVE_LAST_BEAT : Event::GAVE_BEAT);
            if (stalled && (!valid || last != was_last || memcmp(now.value, before.value, ENTRY_BYTES)))
                log(Event::UNSTEADY);
            if (valid) giving = !(gives && last);
            answers += gives && last;
            stalled = valid && !gives;
        }
        before = now;
        was_last = last;
        refused = offers && !acted;
        if (is(Action::SINK)) sink = number;
        if (refused && sink == Sink::BLOCKED_UNTIL_FULL) sink = Sink::STALLING;

        quiet = acted || (gives && last) ? 0 : quiet + 1;
        if (is(Action::END) || quiet > patience || answers > most_answers) {
            log(is(Action::END) ? Event::ENDED : Event::STUCK);
            return fflush(stdout) != 0;
        }
        core.clk = 1;
        core.eval();
        if (acted) step = next_step();
        else if (step.pause) --step.pause;
    }
}
