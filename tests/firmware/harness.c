/* A simulated Uno, with three 74HC165s and a 74HC595, that runs a .hex file in lockstep with a test.
 *
 * It links to libsimavr, which is under the GPL, so it is a test tool and is never shipped.
 * It reads one command a line. Time passes only in `run`, and is counted in processor cycles.
 *
 *   run CYCLE              run until then
 *   pin PORT BIT LEVEL     drive an input pin
 *   rx HEX                 queue bytes on the serial line
 *   sense LOW HIGH HANDLE  masks of sensed wires stuck low and stuck high; the handle's code,
 *                          with the third register's above it
 *   hang INTERRUPTS WIPE   trap the main loop; WIPE clears MCUSR at reset, as a bootloader may
 *   peek ADDRESS           prints "peek WORD"
 *   latched                prints "peek BYTE", the 74HC595's outputs
 *   sync                   prints "sync", after every "tx BYTE", "wires CYCLE CODE" and "reset"
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_hex.h>

enum { PINB = 0x23, MCUSR = 0x54, TRAP = 0x7000, LINE = 1 << 16 };
/* simavr's receiver takes eleven bit times a byte, and loses bytes that are fed faster. */
enum { BYTE_CYCLES = 1500 };

static avr_t *avr;
static uint64_t now, next_byte;
/* By port, B to D: the pins driven from outside, and their levels. */
static uint8_t driven[3] = {0x10, 0x1E, 0x0C}, levels[3] = {0x00, 0x1E, 0x0C};
static uint8_t line[LINE];
static uint16_t line_head, line_tail;
static unsigned stuck_low, stuck_high, handle, wipe;
static uint8_t latched;

static void fail(const char *why)
{
    fprintf(stderr, "harness: %s\n", why);
    exit(1);
}

/* An output that is not enabled is taken to be pulled down. */
static uint8_t outputs(int port)
{
    return avr->data[PINB + 3 * port + 1] & avr->data[PINB + 3 * port + 2];
}

static void set_pin(int port, int bit, int level)
{
    levels[port] = (levels[port] & ~(1 << bit)) | level << bit;
    /* Or the next write to the port would let the pull-up win. */
    avr_ioport_external_t outside = {'B' + port, driven[port], levels[port]};
    avr_ioctl(avr, AVR_IOCTL_IOPORT_SET_EXTERNAL('B' + port), &outside);
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('B' + port), bit), level);
}

static void after_reset(void)
{
    for (int port = 0; port < 3; port++) {
        for (int bit = 0; bit < 8; bit++)
            if (driven[port] >> bit & 1)
                set_pin(port, bit, levels[port] >> bit & 1);
        avr->data[PINB + 3 * port] = levels[port];
    }
    uint32_t flags = 0; /* neither print nor sleep on the wall clock */
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    if (wipe)
        avr->data[MCUSR] = 0;
}

/* After every instruction, so that no glitch goes unseen. */
static void watch_pins(void)
{
    static uint8_t last_wires, last_clock, shifted_out;
    static uint32_t shifter;

    uint8_t wires = (outputs(0) & 0x0F) | (outputs(2) & 0xF0), clock = outputs(0) & 0x20;
    if (wires != last_wires)
        printf("wires %" PRIu64 " %d\n", now, wires);
    if (!(outputs(1) & 1)) {
        shifter = ((wires & ~stuck_low) | stuck_high) << 24 | (handle & 0xFF) << 16 | (handle & 0xFF00);
        latched = shifted_out;
    } else if (clock && !last_clock) {
        shifter <<= 1;
        shifted_out = shifted_out << 1 | (outputs(1) >> 5 & 1);
    }
    if (shifter >> 31 != levels[0] >> 4)
        set_pin(0, 4, shifter >> 31);
    last_wires = wires;
    last_clock = clock;
}

static avr_cycle_count_t wake(avr_t *chip, avr_cycle_count_t when, void *unused)
{
    /* Again at once, or a sleeping core would skip on to its next timer before we look. */
    return when + 1;
}

static void step(void)
{
    avr_cycle_count_t before = avr->cycle;
    int state = avr_run(avr);
    if (state == cpu_Done || state == cpu_Crashed)
        fail("the firmware crashed");
    if (avr->cycle > before)
        now += avr->cycle - before;
    if (avr->pc == 0) {
        puts("reset");
        after_reset();
    }
    watch_pins();
}

static void run(uint64_t until)
{
    while (now < until) {
        if (line_head != line_tail && now >= next_byte) {
            avr_irq_t *input = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT);
            avr_raise_irq(input, line[line_tail++]);
            next_byte = now + BYTE_CYCLES;
        }
        uint64_t stop = line_head != line_tail && next_byte < until ? next_byte : until;
        avr_cycle_timer_register(avr, stop - now, wake, NULL);
        while (now < stop)
            step();
        avr_cycle_timer_cancel(avr, wake, NULL);
    }
}

static void hang(unsigned interrupts)
{
    /* Only the main loop sleeps. Send it to a jump to itself, in flash that is otherwise unused. */
    while (avr->state != cpu_Sleeping)
        run(now + 1);
    avr_loadcode(avr, (uint8_t[]){0xFF, 0xCF}, 2, TRAP);
    avr->pc = TRAP;
    avr->state = cpu_Running;
    avr->sreg[S_I] = interrupts;
}

static void transmitted(avr_irq_t *irq, uint32_t byte, void *unused) { printf("tx %u\n", byte); }
static void never_wait(avr_t *chip, avr_cycle_count_t cycles) {}

static void obey(const char *command)
{
    uint64_t cycle;
    unsigned a, b;
    char port;
    if (sscanf(command, "run %" SCNu64, &cycle) == 1) {
        run(cycle);
    } else if (sscanf(command, "pin %c %u %u", &port, &a, &b) == 3) {
        set_pin(port - 'B', a, b);
    } else if (!strncmp(command, "rx ", 3)) {
        for (command += 3; sscanf(command, "%2x", &a) == 1; command += 2) {
            line[line_head++] = a;
            if (line_head == line_tail)
                fail("too many bytes are queued");
        }
    } else if (sscanf(command, "hang %u %u", &a, &wipe) == 2) {
        hang(a);
    } else if (sscanf(command, "peek %u", &a) == 1) {
        printf("peek %d\n", avr->data[a] | avr->data[a + 1] << 8);
    } else if (!strcmp(command, "latched\n")) {
        printf("peek %d\n", latched);
    } else if (!strcmp(command, "sync\n")) {
        puts("sync");
        fflush(stdout);
    } else if (sscanf(command, "sense %u %u %u", &stuck_low, &stuck_high, &handle) != 3) {
        fail("unknown command");
    }
}

int main(int count, char **arguments)
{
    uint32_t size, start;
    uint8_t *code = count == 2 ? read_ihex_file(arguments[1], &size, &start) : NULL;
    if (!code || start + size > TRAP)
        fail("give one .hex file, of at most 28 KiB");
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr->frequency = 16000000;
    avr->sleep = never_wait;
    avr_loadcode(avr, code, size, start);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT),
                            transmitted, NULL);
    after_reset();

    char *command = NULL;
    size_t capacity = 0;
    while (getline(&command, &capacity, stdin) > 0)
        obey(command);
    return 0;
}
