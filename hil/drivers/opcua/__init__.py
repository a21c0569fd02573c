"""OPC UA. Only child processes import asyncua: they start in `server_process` and `client_process`.

The rig's side is `server`, `service`, `client`, `security`, `certificates` and `messages`.
"""
