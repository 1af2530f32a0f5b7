"""Connects the checks to mypy."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from mypy.checker import TypeChecker
from mypy.nodes import AwaitExpr, CallExpr, Expression, MemberExpr, MypyFile, OpExpr, RefExpr, StrExpr, TypeInfo
from mypy.options import Options
from mypy.plugin import FunctionContext, MethodContext, MethodSigContext, Plugin, ReportConfigContext
from mypy.types import FunctionLike, Instance, Type, get_proper_type

from intensional.mypy.checks import Checks, actuals
from intensional.mypy.notes import Notes
from intensional.mypy.sources import Sources
from intensional.mypy.terms import Member, Terms, carried_by, is_none, of_constraint, of_options

T = TypeVar("T")

_FUNCTION = "intensional.core.function.Function"
_MONAD = "intensional.monads.monad.Monad"


class IntensionalPlugin(Plugin):
    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._checks: Checks | None = None
        self._notes = Notes(options)

    def get_function_hook(self, fullname: str) -> Callable[[FunctionContext], Type] | None:
        return self._guarded(_FUNCTIONS.get(fullname))

    def get_method_hook(self, fullname: str) -> Callable[[MethodContext], Type] | None:
        if fullname.endswith(".__await__"):
            owner = self.lookup_fully_qualified(fullname.rpartition(".")[0])
            is_other = owner and isinstance(owner.node, TypeInfo) and not owner.node.has_base(_MONAD)
            return None if is_other else self._guarded(_await)
        return self._guarded(_METHODS.get(fullname))

    def get_method_signature_hook(self, fullname: str) -> Callable[[MethodSigContext], FunctionLike] | None:
        # This comes before the choice of an overload, which an error would upset.
        return self._guarded(_partial if fullname == f"{_FUNCTION}.partial" else None)

    def get_additional_deps(self, file: MypyFile) -> list[tuple[int, str, int]]:
        self._notes.add_path(file.fullname, file.path)
        return []

    def report_config_data(self, ctx: ReportConfigContext) -> Any:
        """None is stored with each module, so any other answer voids its cache entry."""
        self._notes.add_path(ctx.id, ctx.path)
        if not ctx.is_check:
            self._notes.forget(ctx.id)
        return "check again" if ctx.is_check and self._notes.is_unsettled(ctx.id) else None

    def _guarded(self, hook: Callable[[Checks, Any], T | None] | None) -> Callable[[Any], T] | None:
        return hook and functools.partial(self._run, hook)

    def _run(self, hook: Callable[[Checks, Any], T | None], ctx: Any) -> T:
        checker = cast(TypeChecker, ctx.api)
        if self._checks is None or self._checks.checker is not checker:
            paths = {name: file.path for name, file in checker.modules.items()} | self._notes.paths()
            self._checks = Checks(checker, Sources(paths, checker.tree.fullname))
        try:
            result = hook(self._checks, ctx)
        except Exception:  # code with other errors, or a mypy that has changed: the run time will still check
            result = None
        if self._checks.sources.has_looked_abroad:
            self._notes.unsettle(self._checks.module)
        usual = ctx.default_signature if isinstance(ctx, MethodSigContext) else ctx.default_return_type
        return cast(T, usual) if result is None else result


def _given(ctx: FunctionContext | MethodContext) -> list[tuple[str | None, Expression]]:
    """The arguments in the order of the parameters, as `actuals` gives them."""
    formals = zip(ctx.arg_names, ctx.arg_kinds, ctx.args, strict=True)
    return [("*" if k.is_star() else name, value) for formal in formals for name, k, value in zip(*formal, strict=True)]


def _intensional(checks: Checks, ctx: FunctionContext) -> Type | None:
    result, given = get_proper_type(ctx.default_return_type), _given(ctx)
    has_function = isinstance(result, Instance) and result.type.fullname == _FUNCTION
    terms = of_options(given[has_function:], checks.module)
    if terms and has_function and given[0][0] is None:
        checks.definition(given[0][1], terms, ctx.context)
    return terms and terms.attached_to(result)


def _decorate(checks: Checks, ctx: MethodContext) -> Type | None:
    used = ctx.context.callee if isinstance(ctx.context, CallExpr) and ctx.context.args == ctx.args[0] else ctx.context
    terms = carried_by(ctx.type)
    terms = terms and terms.through(cast(Expression, used), checks.module)
    if terms:
        checks.definition(ctx.args[0][0], terms, ctx.context)
    return terms and terms.attached_to(ctx.default_return_type)


def _const(checks: Checks, ctx: FunctionContext) -> Type | None:
    (keyword, value), *options = _given(ctx)
    terms = of_options(options, checks.module)
    if terms and keyword != "*":
        checks.value("value", value, terms, ctx.context)
    return terms and terms.attached_to(ctx.default_return_type)


def _constraint(checks: Checks, ctx: FunctionContext) -> Type | None:
    name, *rest = [value for _, value in _given(ctx) if not is_none(value)]
    protocols = [value.fullname for value in rest if isinstance(value, RefExpr) and isinstance(value.node, TypeInfo)]
    if not isinstance(name, StrExpr) or len(protocols) < len(rest):
        return None
    return Terms((Member(name.value, True, "".join(protocols)),)).attached_to(ctx.default_return_type)


def _conjunction(checks: Checks, ctx: MethodContext) -> Type | None:
    terms = of_constraint(ctx.context, checks.module) if isinstance(ctx.context, OpExpr) else None
    return terms and terms.attached_to(ctx.default_return_type)


def _receiver_terms(checks: Checks, ctx: MethodContext | MethodSigContext) -> Terms | None:
    callee = ctx.context.callee if isinstance(ctx.context, CallExpr) else None
    terms = carried_by(ctx.type)
    if terms is None or not isinstance(callee, MemberExpr):
        return None
    # The type of an element of a list, say, may be that of another element.
    is_direct = isinstance(callee.expr, CallExpr) and not _is_generic_call(callee.expr)
    is_named = isinstance(callee.expr, RefExpr) and callee.expr.node is not None
    return (
        terms._replace(by_identity=(), freezes=False).through(callee.expr, checks.module)
        if is_direct or is_named
        else None
    )


def _is_generic_call(call: CallExpr) -> bool:
    callee = call.callee
    is_partial = isinstance(callee, MemberExpr) and callee.name == "partial"
    return not is_partial and not (isinstance(callee, RefExpr) and callee.fullname in _FUNCTIONS)


def _partial(checks: Checks, ctx: MethodSigContext) -> None:
    if (terms := _receiver_terms(checks, ctx)) and isinstance(ctx.context, CallExpr):
        checks.arguments(ctx.type, actuals(ctx.context), terms, ctx.context)


def _partial_result(checks: Checks, ctx: MethodContext) -> Type | None:
    terms = _receiver_terms(checks, ctx)
    return terms and terms.attached_to(ctx.default_return_type)


def _await(checks: Checks, ctx: MethodContext) -> None:
    if isinstance(ctx.context, AwaitExpr):
        checks.suspension(ctx.context)


_FUNCTIONS: dict[str, Callable[[Checks, FunctionContext], Type | None]] = {
    "intensional.core.decorator.intensional": _intensional,
    "intensional.core.combinators.const": _const,
    "intensional.values.constraints.Constraint": _constraint,
}
_METHODS: dict[str, Callable[[Checks, MethodContext], Type | None]] = {
    "intensional.core.decorator._Decorator.__call__": _decorate,
    "intensional.values.constraints.Constraint.__and__": _conjunction,
    f"{_FUNCTION}.partial": _partial_result,
}
