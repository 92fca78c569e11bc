"""The operator's requests to stop and to resume, as the supervisor repeats them."""

from msgspec.structs import replace

from .messages import Operator


class Requests:
    def __init__(self) -> None:
        self.heartbeat = Operator()

    def stop(self, now_s: float, cause: str = "stop_command", detail: str = "") -> None:
        self.heartbeat = replace(self.heartbeat, stop_s=now_s, cause=cause, detail=detail)

    def resume(self, now_s: float) -> None:
        self.heartbeat = replace(self.heartbeat, resume_s=now_s)
