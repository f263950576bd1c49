"""Options that describe themselves.

A record of options is a frozen dataclass whose fields are made by ``option``. The flags of the
command line, the arguments in Python, the page's controls and addresses, ``spec.json`` and the
command that repeats a run are all derived from those fields. A field that holds another such record
adds that record's options to its own.

Outside the records, options travel as *values*: one flat dictionary of plain data, by their names.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cache
from typing import Any, TypeVar

from projclust_dash.errors import InputError

T = TypeVar("T")
Values = Mapping[str, Any]


@dataclass(frozen=True)
class Option:
    default: Any
    help: str
    # What stands for its value in the help, or for each of several. A switch has none.
    value: str | tuple[str, ...] = ""
    kind: type = str  # of a value that is typed
    # The values that are allowed. A mapping also gives each one's words on the page.
    choices: Sequence[str] | Mapping[str, str] = ()
    spellings: Mapping[str, str] = field(default_factory=dict)  # words for values that are marks
    constants: Mapping[str, Any] = field(default_factory=dict)  # flags that stand for one value
    repeated: bool = False  # whether its flag may be given again, for a list of values
    always: bool = False  # whether the repeating command states it even at its default
    plain: Callable[[Any], Any] | None = None  # turns the field into plain data, if it is not so
    group: str = "clustering"  # its heading in the help
    control: str = ""  # the label of its control on the page
    example: str = ""  # what that control shows while it is empty
    # The rest follow from the field's name, unless a release gave them another spelling.
    name: str = ""  # in Python, in spec.json and in the page's questions
    flag: str = ""
    address: str = ""  # its key in the page's address
    attribute: str = ""

    @property
    def takes_value(self) -> bool:
        return bool(self.value or self.choices)

    @property
    def switches(self) -> Mapping[str, Any]:
        """The flags that take no value, each with the value that it stands for."""
        return self.constants or ({} if self.takes_value else {self.flag: True})

    def words(self, value: Any) -> list[str]:
        """The command-line words that give a plain value, before any shell quoting."""
        for flag, constant in self.switches.items():
            if constant == (value if self.takes_value else bool(value)):
                return [flag]
        if isinstance(self.value, tuple):
            return [self.flag, *map(_text, value)]
        spelt = {mark: word for word, mark in self.spellings.items()}
        entries = value if isinstance(value, list | tuple) else [value]
        texts = (spelt.get(text, text) for text in map(_text, entries))
        # A value that begins with a hyphen would pass for a flag, unless "=" joins it to its own.
        pairs = ([f"{self.flag}={t}"] if t.startswith("-") else [self.flag, t] for t in texts)
        return [word for pair in pairs for word in pair]


def option(default: Any, help: str, value: str | tuple[str, ...] = "", **more: Any) -> Any:
    """A field of a record of options. The arguments are those of ``Option``."""
    return field(default=default, metadata={"option": Option(default, help, value, **more)})


def options_of(kind: type) -> Mapping[str, Option]:
    """A record's options by name, with those of the records inside it."""
    return _declared(kind)


@cache
def _declared(kind: type) -> dict[str, Option]:
    found: dict[str, Option] = {}
    for each in fields(kind):
        if is_dataclass(each.default):
            found |= options_of(type(each.default))
        elif declared := each.metadata.get("option"):
            name = declared.name or each.name
            flag, address = declared.flag or f"--{name.replace('_', '-')}", declared.address or name
            found[name] = replace(
                declared, name=name, flag=flag, address=address, attribute=each.name
            )
    return found


def values_of(record: Any) -> dict[str, Any]:
    """A record's values, ready for ``json.dumps``."""
    values: dict[str, Any] = {}
    named = {each.attribute: each for each in options_of(type(record)).values()}
    for each in fields(record):
        value = getattr(record, each.name)
        if is_dataclass(each.default):
            values |= values_of(value)
        elif declared := named.get(each.name):
            value = declared.plain(value) if declared.plain and value is not None else value
            values[declared.name] = list(value) if isinstance(value, tuple) else value
    return values


def changed_values(record: Any) -> dict[str, Any]:
    """The values that are not defaults. An option that a later release adds leaves them alone."""
    usual = values_of(type(record)())
    return {name: value for name, value in values_of(record).items() if value != usual[name]}


def record_of(kind: type[T], values: Values) -> T:
    """The record with those of the values that are its own, and with defaults for the others."""
    given = {}
    for each in fields(kind):  # type: ignore[arg-type]
        if is_dataclass(each.default):
            given[each.name] = record_of(type(each.default), values)
        elif (name := each.metadata["option"].name or each.name) in values:
            given[each.name] = values[name]
    return kind(**given)


def flags_of(record: Any, **instead: Any) -> list[str]:
    """The command-line words that give a record. ``instead`` replaces values, or None omits one."""
    changed, values, words = changed_values(record), values_of(record) | instead, []
    for name, declared in options_of(type(record)).items():
        if values[name] is not None and (declared.always or name in changed):
            words += declared.words(values[name])
    return words


def check_choices(record: Any) -> None:
    """Refuse a value that is not among its option's choices."""
    for name, value in values_of(record).items():
        if (choices := options_of(type(record))[name].choices) and value not in list(choices):
            raise InputError(
                f"The {name.replace('_', ' ')} {value!r} is unknown. Use {' or '.join(choices)}."
            )


def check_names(function: str, values: Values, known: Iterable[str]) -> None:
    """Refuse a keyword argument that is no option, as Python does for any other function."""
    if unknown := sorted(values.keys() - set(known)):
        raise TypeError(f"{function}() got an unexpected keyword argument {unknown[0]!r}")


def _text(value: object) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
