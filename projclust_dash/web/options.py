"""The page's side of the declared options: their controls, and their values in an address."""

import json
from collections.abc import Mapping
from typing import Any

from dash import dcc

from projclust_dash.clustering.question import Question
from projclust_dash.data import Dataset
from projclust_dash.options import Option, options_of, values_of
from projclust_dash.web.widgets import Component, field, group, number

# The options of a question that each have one plain control. The band, the method and K have
# controls of their own, and the joint model is set with its event.
CONTROLLED = [each for each in options_of(Question).values() if each.control and each.takes_value]


def control_id(declared: Option) -> str:
    return declared.flag.removeprefix("--")


def control(declared: Option) -> Component:
    """Radio buttons for a choice, a menu for columns, and otherwise a box for a number or text."""
    name, usual = control_id(declared), declared.default
    if declared.repeated:
        menu = dcc.Dropdown([], [], id=name, multi=True, placeholder="None")
        return field(declared.control, menu, id=f"{name}-field")
    if declared.choices:
        buttons = dcc.RadioItems(declared.choices, usual, id=name)
        return group(declared.control, buttons, id=f"{name}-field")
    if declared.kind is str:
        box = dcc.Input(usual, id=name, debounce=True, placeholder=declared.example)
    else:
        step = 1 if declared.kind is int else "any"
        box = number(name, usual, step=step, debounce=0.6, placeholder=declared.example)
    return field(declared.control, box, id=f"{name}-field")


def _columns_for(declared: Option, dataset: Dataset) -> list[str]:
    offered = dataset.covariate_columns if declared.name == "by_class" else dataset.columns
    return [each.name for each in offered]


def for_scripts(declared: Option, route: Mapping[str, Any], dataset: Dataset) -> dict[str, Any]:
    """What ``assets/explore.js`` knows of an option, with the value that an address gives it."""
    columns = _columns_for(declared, dataset) if declared.repeated else None
    try:
        given = route[declared.address]
        value = (
            declared.kind(given)
            if columns is None
            else [n for n in json.loads(given) if n in columns]
        )
    except (KeyError, ValueError, TypeError):
        value = declared.default
    return {
        "columns": columns,
        "name": declared.name,
        "id": control_id(declared),
        "address": declared.address,
        "usual": declared.default,
        "value": declared.default if declared.choices and value not in declared.choices else value,
    }


def route_of(question: Question) -> dict[str, str]:
    """The part of an address that asks a question."""
    values = values_of(question)
    route = {name: str(values[name]) for name in ("band", "method", "k")}
    route["likeness"] = ",".join(question.likeness)
    for each in CONTROLLED:
        if (value := values[each.name]) not in (each.default, []):
            route[each.address] = json.dumps(value) if each.repeated else str(value)
    if event := question.classes.joint:
        name, _, levels = event.event.rpartition("=")
        events = [f"{name}={level}" for level in levels.split(",")] if name else [event.event]
        menus = {
            "time": event.time,
            "event": events,
            "entry": event.entry,
            "competing": event.competing,
        }
        menus = {key: value for key, value in menus.items() if value and event.time}
        route["describe"] = json.dumps(menus | {"adjust": event.adjust, "joint": ["yes"]})
    return route
