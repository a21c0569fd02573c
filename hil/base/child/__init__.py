"""Costly gateways run in child processes, which call the rig over their standard input and output.

The rig holds a `process.Child`. The child's module has `main(rig: parent.Parent)`, which never returns.
Only the child makes calls: it sends `(name, arguments)`, pickled, and the rig sends the result back.
"""

READY = "ready"
FAILED = "failed"
