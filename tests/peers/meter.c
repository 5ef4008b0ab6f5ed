/* A meter on libmodbus, as device 1: "meter tcp" prints its port, and "meter PATH" serves a serial line. */
#include <arpa/inet.h>
#include <modbus.h>
#include <stdio.h>
#include <string.h>

int main(int argc, char **argv) {
    int is_tcp = argc < 2 || strcmp(argv[1], "tcp") == 0;
    modbus_t *link = is_tcp ? modbus_new_tcp("127.0.0.1", 0) : modbus_new_rtu(argv[1], 19200, 'N', 8, 1);
    modbus_mapping_t *memory = modbus_mapping_new(32, 32, 32, 32);
    memory->tab_input_registers[0] = 0x4282; /* 65.25 as a float, high word first */
    memory->tab_input_registers[1] = 0x8000;
    memory->tab_input_bits[17] = 1;
    memory->tab_registers[20] = 0x8001;
    modbus_set_slave(link, 1);

    struct sockaddr_in place = {0};
    socklen_t size = sizeof place;
    int listener = is_tcp ? modbus_tcp_listen(link, 1) : modbus_connect(link);
    if (listener < 0) return 1;
    if (is_tcp) getsockname(listener, (struct sockaddr *)&place, &size);
    printf("ready %d\n", ntohs(place.sin_port));
    fflush(stdout);
    if (is_tcp) modbus_tcp_accept(link, &listener);

    for (uint8_t request[MODBUS_MAX_ADU_LENGTH];;) {
        /* Otherwise it takes whatever follows a request for another device to be that device's reply. */
        if (!is_tcp) modbus_set_response_timeout(link, 0, 1000);
        int length = modbus_receive(link, request);
        if (length > 0) modbus_reply(link, request, length, memory);
        else if (length < 0 && is_tcp) return 0;
    }
}
