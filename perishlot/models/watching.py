"""See what a user's code does while it builds a Pyomo model.

Pyomo has no hooks for this, so a few of its attributes are wrapped for the duration. They record
only in the context that asked, and otherwise behave as before.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.component import Component
from pyomo.core.base.objective import ScalarObjective
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData

Probe = Callable[[Any], float]
"""Gives the value that a variable should seem to have."""


@dataclass
class Activity:
    """What the code did."""

    probe: Probe | None = None
    parameters_read: set[str] = field(default_factory=set)
    variables_read: set[str] = field(default_factory=set)
    attributes_read: set[str] = field(default_factory=set)
    components_made: list[Any] = field(default_factory=list)
    objectives_reset: list[str] = field(default_factory=list)
    copies: list[pyo.ConcreteModel] = field(default_factory=list)


_CURRENT: ContextVar[Activity | None] = ContextVar("activity", default=None)
_PATCHING = threading.RLock()


@contextmanager
def watching(activity: Activity) -> Iterator[None]:
    with _PATCHING, ExitStack() as undo:
        if _CURRENT.get() is None:
            for owner, name, wrap in _WRAPPERS:
                undo.enter_context(_wrapped(owner, name, wrap))
        undo.callback(_CURRENT.reset, _CURRENT.set(activity))
        yield


@contextmanager
def _wrapped(owner: type, name: str, wrap: Callable[[Any], Any]) -> Iterator[None]:
    original, is_own = getattr(owner, name), name in vars(owner)
    setattr(owner, name, wrap(original))
    try:
        yield
    finally:
        if is_own:
            setattr(owner, name, original)
        else:
            delattr(owner, name)


def _parameter_value(slot: Any) -> property:
    def read(parameter: Any) -> Any:
        if activity := _CURRENT.get():
            activity.parameters_read.add(parameter.parent_component().local_name)
        return slot.__get__(parameter)

    return property(read, slot.__set__)


def _variable_value(slot: Any) -> property:
    def read(variable: Any) -> Any:
        value, activity = slot.__get__(variable), _CURRENT.get()
        if activity is None or value is None or getattr(variable, "_fixed", True):
            return value
        activity.variables_read.add(variable.name)
        return activity.probe(variable) if activity.probe else value

    return property(read, slot.__set__)


def _calls(note: Callable[..., object]) -> Callable[[Any], Any]:
    """A wrapper that has `note` look at each call of a method."""

    def wrap(method: Any) -> Any:
        def noted(*arguments: Any, **options: Any) -> Any:
            if activity := _CURRENT.get():
                note(activity, *arguments)
            return method(*arguments, **options)

        return noted

    return wrap


def _unwatched(method: Any) -> Any:
    """To copy a value, or to replace it, is not to use it."""

    def quiet(*arguments: Any, **options: Any) -> Any:
        token = _CURRENT.set(None)
        try:
            return method(*arguments, **options)
        finally:
            _CURRENT.reset(token)

    return quiet


def _copy(method: Any) -> Any:
    def noted(model: pyo.ConcreteModel, *arguments: Any) -> pyo.ConcreteModel:
        copy = _unwatched(method)(model, *arguments)
        if activity := _CURRENT.get():
            activity.copies.append(copy)
        return copy

    return noted


def _assignment(method: Any) -> Any:
    def assign(parameter: Any, value: Any, *rest: Any, **options: Any) -> Any:
        # An expression is evaluated on the way in, which does use all that it holds.
        number = pyo.value(value) if hasattr(value, "is_expression_type") else value
        return _unwatched(method)(parameter, number, *rest, **options)

    return assign


def _note_reset(activity: Activity, objective: Any) -> None:
    """pyomo.dae builds each objective again, from the expression that it was declared with."""
    rule = objective.rule
    if len(objective) and rule is not None and rule.constant() and rule.val is not objective.expr:
        activity.objectives_reset.append(objective.name)


# Every way to read a Param or a Var ends in its `_value`.
_WRAPPERS = (
    (ParamData, "_value", _parameter_value),
    (ParamData, "set_value", _assignment),
    (VarData, "_value", _variable_value),
    (Component, "__init__", _calls(lambda seen, made, *_: seen.components_made.append(made))),
    (pyo.ConcreteModel, "__getattribute__", _calls(lambda s, _, n: s.attributes_read.add(n))),
    (pyo.ConcreteModel, "__deepcopy__", _copy),
    (ScalarObjective, "clear", _calls(_note_reset)),
)
