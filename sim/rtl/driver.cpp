// Clocks the harness until it is done, in place of cocotb.
//
// A build with tracing takes the first and the last cycle to record, and the name of the VCD.

#include <cstdint>
#include <cstdlib>

#include "Vtop.h"
#if VM_TRACE
#include "verilated_vcd_c.h"
#endif

int main(int count, char** arguments) {
    VerilatedContext context;
    context.threads(1);
    context.commandArgs(count, arguments);
    context.traceEverOn(VM_TRACE);
    Vtop harness{&context};
    uint64_t last = UINT64_MAX;
#if VM_TRACE
    const uint64_t first = strtoull(arguments[1], nullptr, 10);
    last = strtoull(arguments[2], nullptr, 10);
    VerilatedVcdC waves;
    harness.trace(&waves, 99);
    waves.open(arguments[3]);
#endif
    for (uint64_t half = 0; half == 0 || (!harness.done && half / 2 <= last); ++half) {
        harness.clk = half % 2;
        harness.eval();
#if VM_TRACE
        if (half / 2 >= first) waves.dump(5000 * half);
#endif
    }
    return context.gotError();
}
