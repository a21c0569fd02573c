"""A worker: it takes a briefing from its parent, and then answers one pickled job after another."""

import pickle
import warnings

from hil.base.child.pipes import ParentProcess
from hil.base.errors import HilError, HilWarning
from hil.base.files import read_only_from
from hil.pool.crew import Lost


def serve(parent: ParentProcess) -> None:
    warnings.simplefilter("ignore", HilWarning)  # the parent has given the notes already
    files, pickled = pickle.loads(parent.receive())
    read_only_from(files)
    function = pickle.loads(pickled)
    while True:
        job = parent.receive()
        try:
            parent.send(pickle.dumps(function(pickle.loads(job))))
        except HilError as error:
            parent.send(Lost(str(error)))
        except Exception as error:
            parent.send(Lost(f"it raised {type(error).__name__}: {error}."))


if __name__ == "__main__":
    serve(ParentProcess())
