/* A PLC's Modbus server on libmodbus, laid out as OpenPLC v3's:
 *
 *     coils %QX, 8192    discrete inputs %IX, 8192    input registers %IW, 1024
 *     holding registers: %QW at 0, %MW at 1024, %MD at 2048 (high word first), %ML at 4096, up to 8191
 *
 * Usage: plc_server tcp PORT MARK [HOLE]    or    plc_server rtu DEVICE MARK [HOLE]
 *
 * Its program runs after every request:
 *
 *     %QW0 := 10000 - %MW0;   %QW2 := MARK;   %IW0 := MARK;   %MD1 := %MD0 / 2.0;
 *     %QX0.0 := NOT %QX100.0;   %IX0.1 := %QX100.0;
 *
 * A request that touches the holding register HOLE is refused. On a serial line it is unit 7. It prints
 * "ready", and then the function, address and count of each request.
 */
#include <errno.h>
#include <modbus/modbus.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MW = 1024, MD = 2048, UNIT = 7 };

static void run_program(modbus_mapping_t *memory, int mark) {
    uint16_t *holding = memory->tab_registers;
    uint32_t bits = (uint32_t)holding[MD] << 16 | holding[MD + 1];
    float real;

    holding[0] = 10000 - holding[MW];
    holding[2] = memory->tab_input_registers[0] = mark;
    memcpy(&real, &bits, sizeof real);
    real /= 2;
    memcpy(&bits, &real, sizeof bits);
    holding[MD + 2] = bits >> 16;
    holding[MD + 3] = bits & 0xFFFF;
    memory->tab_bits[0] = !memory->tab_bits[800];
    memory->tab_input_bits[1] = memory->tab_bits[800];
}

/* Until the connection or the line fails. */
static void serve(modbus_t *link, modbus_mapping_t *memory, int mark, int hole) {
    uint8_t request[MODBUS_MAX_ADU_LENGTH];
    const uint8_t *pdu = request + modbus_get_header_length(link);
    int size;

    while ((size = modbus_receive(link, request)) >= 0 || errno == EMBBADCRC || errno == ETIMEDOUT) {
        if (size <= 0)
            continue;
        int address = pdu[1] << 8 | pdu[2], count = pdu[3] << 8 | pdu[4];
        printf("%d %d %d\n", pdu[0], address, count);
        if ((pdu[0] == 3 || pdu[0] == 16) && address <= hole && hole < address + count)
            modbus_reply_exception(link, request, MODBUS_EXCEPTION_ILLEGAL_DATA_ADDRESS);
        else
            modbus_reply(link, request, size, memory);
        run_program(memory, mark);
    }
}

int main(int argc, char **argv) {
    if (argc < 4)
        return 2;
    int mark = atoi(argv[3]), hole = argc > 4 ? atoi(argv[4]) : -1;
    modbus_mapping_t *memory = modbus_mapping_new(8192, 8192, 8192, 1024);

    signal(SIGPIPE, SIG_IGN);
    setvbuf(stdout, NULL, _IOLBF, 0);
    run_program(memory, mark);
    if (strcmp(argv[1], "rtu") == 0) {
        modbus_t *link = modbus_new_rtu(argv[2], 19200, 'N', 8, 1);
        if (modbus_set_slave(link, UNIT) < 0 || modbus_connect(link) < 0)
            return 1;
        puts("ready");
        serve(link, memory, mark, hole);
        return 0;
    }
    modbus_t *link = modbus_new_tcp("127.0.0.1", atoi(argv[2]));
    int listener = modbus_tcp_listen(link, 8);
    if (listener < 0)
        return 1;
    puts("ready");
    while (modbus_tcp_accept(link, &listener) >= 0) {
        serve(link, memory, mark, hole);
        modbus_close(link);
    }
    return 1;
}
