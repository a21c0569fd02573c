"""Modbus. `codec` maps tags to registers.

As a server, `responder` answers requests, which `server` carries on TCP and `rtu_server` on a serial line.
As a client, `client` polls with the requests of `blocks`, through `tcp_channel` or `rtu_channel`.
"""
