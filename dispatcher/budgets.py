"""Limits on the extra copies and attempts that a dispatcher sends."""

from typing import final


class Budget:
    """No limit. It hears of what is sent, and of how each attempt ends."""

    def earn(self) -> None:
        """A first attempt has begun."""

    def opened(self) -> None:
        """A request has gone out."""

    def closed(self, requests: int) -> None:
        """So many requests are no longer waited for."""

    def ended(self, completed: bool, failed: bool) -> None:
        """An attempt is over. One that was called off neither completed nor failed."""

    def release(self) -> None:
        """One that `spend` let go is no longer under way."""

    def spend(self) -> bool:
        """Whether one more may go. If so, it is counted."""
        return True


@final
class Share(Budget):
    """A token bucket that starts empty, as Finagle's `RetryBudget` without its free minimum."""

    def __init__(self, share: float, window: int) -> None:
        self._deposit = share
        self._most = max(share * window, 1.0)
        self._tokens = 0.0

    def earn(self) -> None:
        self._tokens = min(self._tokens + self._deposit, self._most)

    def spend(self) -> bool:
        if self._tokens < 1:
            return False
        self._tokens -= 1
        return True


@final
class Throttle(Budget):
    """gRPC's `retryThrottling`: failures cost a token, and retries stop at half of them."""

    def __init__(self, most: float, ratio: float) -> None:
        self._most = self._tokens = most
        self._ratio = ratio

    def ended(self, completed: bool, failed: bool) -> None:
        if completed:
            self._tokens = min(self._tokens + self._ratio, self._most)
        elif failed:
            self._tokens = max(self._tokens - 1, 0.0)

    def spend(self) -> bool:
        return self._tokens > self._most / 2


@final
class Concurrency(Budget):
    """Envoy's `retry_budget`, after `RetryBudgetImpl`: so many places for each request that is out.

    A retry in backoff has a place, but is no request yet.
    """

    def __init__(self, share: float, least: int) -> None:
        self._share = share
        self._least = least
        self._requests = 0
        self._taken = 0

    def opened(self) -> None:
        self._requests += 1

    def closed(self, requests: int) -> None:
        self._requests -= requests

    def release(self) -> None:
        self._taken -= 1

    def spend(self) -> bool:
        if self._taken >= self._least and self._taken + 1 > self._share * self._requests:
            return False
        self._taken += 1
        return True
