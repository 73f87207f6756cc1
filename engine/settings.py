"""What `--set` asks of the blocks of a diagram."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from bdbattery.core.errors import InputError, unknown, warn


class Settings:
    """A setting that nothing takes is an error, unless it is `optional`.

    A model's own are optional when it runs on another source than the one that it was written for.
    """

    def __init__(self, settings: Mapping[str, Any], optional: Collection[str] = ()) -> None:
        self.keys, self._optional = list(settings), optional
        self._unused: list[str] = []
        self._left: dict[str, dict[str, Any]] = {}
        for key, value in settings.items():
            block, _, parameter = key.rpartition(".")
            if not block:
                raise InputError(f"a setting is named BLOCK.PARAM, as in filter.soc0_std, not {key!r}")
            self._left.setdefault(block, {})[parameter] = value

    def of(self, block: str) -> dict[str, Any]:
        return dict(self._left.get(block, {}))

    def suggest(self, block: str, **values: Any) -> None:
        """Set what the user has not."""
        self._left[block] = values | self.of(block)

    def take(self, block: str, accepted: Collection[str]) -> dict[str, Any]:
        """A block's settings, less the optional ones that it does not accept."""
        given = self._left.pop(block, {})
        dropped = [name for name in given if name not in accepted and f"{block}.{name}" in self._optional]
        self._unused += [f"{block}.{name}" for name in dropped]
        return {name: value for name, value in given.items() if name not in dropped}

    def must_be_taken(self, blocks: Iterable[str]) -> None:
        for block in list(self._left):
            if self.take(block, ()):
                raise unknown("block", block, blocks)
        if self._unused:
            warn(f"this source has no use for the model's own {', '.join(self._unused)}")
