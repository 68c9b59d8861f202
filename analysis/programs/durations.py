"""How configs write a time."""


def seconds(time: float) -> str:
    """A protobuf Duration, as in Envoy and gRPC."""
    return f"{time:.9f}".rstrip("0").rstrip(".") + "s"
